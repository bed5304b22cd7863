"""The zip file of XML parts that xlsx and ods both are. Names are taken without their namespaces."""

import io
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from xml.etree.ElementTree import Element, iterparse

from worker.importers.cells import MAX_ROWS, MAX_UNPACKED_BYTES, check_size, too_large


class Package:
    """A workbook's parts. One that is too large is refused before any of it is parsed."""

    def __init__(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        parts = self._archive.infolist()
        # zipfile reads no further than these declared sizes.
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            raise too_large(f"the workbook unpacks to over the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
        self._parts = {part.filename.replace("\\", "/").casefold(): part for part in parts}
        for name, part in self._parts.items():
            if name.endswith(".xml"):
                count_tags(self._archive.read(part))

    def has(self, name: str) -> bool:
        """Whether there is a part of this name."""
        return name.casefold() in self._parts

    def read(self, name: str) -> bytes:
        """A part's XML."""
        return self._archive.read(self._parts[name.casefold()])

    def elements(self, name: str, *tags: str) -> Iterator[Element]:
        """As `elements`, for a part."""
        return elements(self.read(name), *tags)


def elements(xml: bytes, *tags: str) -> Iterator[Element]:
    """The elements with these tags, each as it ends. It is emptied afterwards, to save memory.

    An AlternateContent offers an extension's markup first, and then a Fallback that any reader knows. That is taken.
    """
    if b"<!ENTITY" in xml.replace(b"\0", b""):
        raise ValueError("a workbook declares no entities")
    has_choices = b"AlternateContent" in xml
    open_choices = 0
    for event, element in iterparse(io.BytesIO(xml), ("start", "end") if has_choices else ("end",)):
        element.tag = local_name(element.tag)
        if element.tag == "Choice" and has_choices:
            open_choices += 1 if event == "start" else -1
        if event == "start" or open_choices:
            continue
        if has_choices and element.find("AlternateContent") is not None:
            element[:] = [
                kept
                for child in element
                for kept in (child.iterfind("Fallback/*") if child.tag == "AlternateContent" else [child])
            ]
        if element.tag in tags:
            yield element
            element.clear()


@lru_cache(maxsize=1024)
def local_name(name: str) -> str:
    """A tag or an attribute without its namespace."""
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    """An element's attributes by their local names. Of two with one name, the first counts."""
    return {local_name(name): value for name, value in reversed(element.attrib.items())}


def count_tags(xml: bytes) -> None:
    """Raises `InvalidInput` if the XML is over a limit. Counting takes a hundredth of the time of parsing."""
    rows = xml.split(b"</row>", MAX_ROWS + 1)[:-1]
    check_size(
        rows=max(len(rows), xml.count(b"</table:table-row>")),
        columns=max((row.count(b"<c") for row in rows), default=0),
        cells=max(xml.count(b"<") // 6, xml.count(b"<si")),
    )

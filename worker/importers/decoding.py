"""From a file's bytes to its text."""

import codecs
import re

from api_schemas.errors import invalid
from worker.importers.errors import Remedy, needs_choice

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SAMPLE = 200_000
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
_WESTERN_SIGNS = set("\xa0°²³µ€£§©®™–—‘’“”„«»…·×±½¼¾ºª´•")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text and, if the file did not show its encoding, the one that was inferred."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := marked or encoding or _unmarked_utf16(data):
        return _decode_as(data, known), None
    try:
        return data.decode(), None
    except UnicodeDecodeError as exc:
        line = data.count(b"\n", 0, exc.start) + 1

    chinese, western = _try(data, "gb18030"), _try(data, "cp1252")
    if chinese is not None and _reads_as_chinese(chinese):
        if western is None or not _reads_as_western(western):
            return chinese, "GB18030"
    elif western is not None and _reads_as_western(western):
        return western, "Windows-1252"
    readings = [
        f"{name} gives {_odd_word(text)!r}" for name, text in [("gb18030", chinese), ("cp1252", western)] if text
    ]
    examples = f" ({'; '.join(readings)})" if readings else ""
    message = f"line {line} is not UTF-8, and the file's encoding is unclear{examples}"
    raise needs_choice("ambiguous_encoding", "encoding", message, Remedy.PICK_ENCODING)


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
        text.encode()  # Some codecs can produce lone surrogates.
    except UnicodeError:
        raise needs_choice(
            "wrong_encoding", "encoding", "is not the file's encoding", Remedy.PICK_ENCODING, encoding
        ) from None
    except (LookupError, ValueError):
        raise invalid("invalid_choice", "encoding", "is unknown; try utf-8, gb18030 or cp1252", encoding) from None
    return text.lstrip("\ufeff")


def _try(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeError:
        return None


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, digits and separators have a zero byte on one side."""
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) * 8 <= len(data[:4096]):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _reads_as_chinese(text: str) -> bool:
    """Nearly all its characters are everyday ones, and none sits alone inside a Latin word."""
    sample = text[:_SAMPLE]
    characters = "".join(_BEYOND_ASCII.findall(sample))
    # Korean uses the same bytes as half of the everyday characters, but puts spaces between its words.
    is_hangul = re.fullmatch("[가-힣]+", _try(characters.encode("gb18030"), "euc_kr") or "")
    if is_hangul and re.search(r"[^\x00-\x7f] [^\x00-\x7f]", sample) and not re.search("工件|负荷|工时", characters):
        return False
    everyday = sum(0xB0 <= lead <= 0xD7 or lead in (0xA1, 0xA3) for lead in characters.encode("gb2312", "ignore")[::2])
    return everyday >= 0.8 * len(characters) and not re.search(r"[a-z][^\x00-\x7f][a-z]", sample)


def _reads_as_western(text: str) -> bool:
    """Accented letters come one or two at a time, and in words that have plain letters too."""
    sample = text[:_SAMPLE]
    for run in _BEYOND_ASCII.finditer(sample):
        letters = [character for character in run[0] if character not in _WESTERN_SIGNS]
        if len(run[0].replace("\xa0", "")) > 2 or "ƒ" in letters or not all(map(str.isalpha, letters)):
            return False
        neighbours = sample[max(run.start() - 1, 0) : run.start()] + sample[run.end() : run.end() + 1]
        if len(run[0]) > 1 and letters and not any(map(str.isalpha, neighbours)):
            return False
    return True


def _odd_word(text: str) -> str:
    place = next(_BEYOND_ASCII.finditer(text), None)
    return text[place.start() : place.start() + 12].partition("\n")[0] if place else ""

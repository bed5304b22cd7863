"""A form as the browser sent it."""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from fastapi import Request
from starlette.datastructures import UploadFile

from api_schemas.errors import storable
from api_schemas.limits import MAX_MACHINES
from worker.importers.cells import File
from worker.importers.tables.sources import MAX_FILES
from worker.web.middleware import MAX_FORM_BYTES
from worker.web.pages.rendering import check_csrf

# A row of the machines' table has six.
_MOST_CONTROLS = 250 + 6 * MAX_MACHINES
_LONGEST_FILE_NAME = 200

# The statuses of a request that sending its form again makes anew.
GIVEN_UP = ("cancelled", "failed")


@dataclass(frozen=True)
class Posted:
    """The texts of a form's controls by name, and the files that were chosen."""

    texts: dict[str, list[str]]
    uploads: Sequence[File] = ()

    def text(self, name: str) -> str:
        """A control's text, which is empty if it was not sent."""
        return next(iter(self.texts.get(name, [])), "")

    def rows(self, *names: str) -> list[tuple[str, ...]]:
        """The rows of a table whose controls have these names."""
        return list(zip(*(self.texts.get(name, []) for name in names), strict=False))

    @property
    def form_id(self) -> str:
        """The id that the form got when it was first shown, or a new one if it has none."""
        sent = self.text("form_id")
        return sent if sent.isascii() and sent.isalnum() and len(sent) <= 32 else new_form_id()


async def read_posted(request: Request) -> Posted:
    """Read a request's form. Raises `HttpError` if it fails the CSRF check."""
    async with request.form(max_files=MAX_FILES, max_fields=_MOST_CONTROLS, max_part_size=MAX_FORM_BYTES) as form:
        check_csrf(request, form.get("csrf"))
        texts = {
            name: [text for text in form.getlist(name) if isinstance(text, str)] for name in form if name != "csrf"
        }
        uploads = [
            File(storable(file.filename, _LONGEST_FILE_NAME), await file.read())
            for file in form.getlist("file")
            if isinstance(file, UploadFile) and file.filename
        ]
        return Posted(texts, uploads)


def new_form_id() -> str:
    """An id for a form that is shown for the first time."""
    return secrets.token_hex(12)


def request_id_for(form_id: str, content: bytes) -> str:
    """The id of the request that a form makes. A second click gives the same id, and so only a duplicate."""
    return "web-" + hashlib.sha256(form_id.encode() + content).hexdigest()[:16]

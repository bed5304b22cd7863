"""Where machine code is cached: in the first of several folders that is safe and can be written.

Numba takes a cache for current while the one file that defines a function is unchanged, although the function holds
code from others. So the folder is named after all of the solver's source.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

_SOLVER = Path(__file__).parent.parent


@cache
def cache_folder() -> Path | None:
    """The folder for this source and this version of Numba, which is made if need be. None if none can be."""
    source = hashlib.sha256(version("numba").encode())
    for path in sorted(_SOLVER.rglob("*.py")):
        source.update(path.read_bytes())
    for parent in _candidates():
        folder = parent / f"search-{source.hexdigest()[:16]}"
        with suppress(OSError):
            if parent.is_absolute():
                parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                # Loading a cache runs what is in it, so it must lie where no other user can write.
                if parent.lstat().st_uid == os.getuid() and not parent.stat().st_mode & 0o002:
                    folder.mkdir(exist_ok=True)
                    tempfile.TemporaryFile(dir=folder).close()
                    return folder
    return None


def _candidates() -> Iterator[Path]:
    if os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(os.environ["NUMBA_CACHE_DIR"])
    yield _SOLVER / "__pycache__"
    yield Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or "~/.cache"), "duesolve")  # noqa: PTH111
    yield Path(tempfile.gettempdir(), f"duesolve-{os.getuid()}")

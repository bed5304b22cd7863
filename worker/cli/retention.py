"""Commands that move old requests into files, and back. They work on the database alone."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic import BaseModel

from api_schemas.errors import invalid
from api_schemas.history import Moment
from api_schemas.parsing import to_json, validate
from worker.cli import terminal
from worker.cli.exits import NOT_SOLVED, Exit
from worker.cli.options import AsJson
from worker.cli.stores import actor, operators_store
from worker.presentation.wording import format_time

if TYPE_CHECKING:
    from worker.service.archives import Archived

_WHY_NOT_RESTORED = {
    "id_taken": "another request has this id here; restore the file into an empty database",
    "altered": "differs from what this database archived; use the file that `duesolve audit` names for it",
}


class _CutOff(BaseModel):
    before: Moment


def archive(
    before: Annotated[str, typer.Option(metavar="TIMESTAMP", help="Such as 2026-01-01; in UTC by default.")],
    output: Annotated[Path, typer.Option(metavar="FILE", help="A new file, such as 2025.jsonl.gz.")],
    as_json: AsJson = False,
) -> None:
    """Move the requests that finished before a time into a file. If it is interrupted, run it again."""
    from worker.service import archives

    cut_off = validate(_CutOff, {"before": before}).before
    if not output.absolute().parent.is_dir():
        raise invalid("invalid_value", "--output", "is in a folder that does not exist; create it", str(output))
    with operators_store(must_exist=True) as store, terminal.counting() as report:
        done = archives.archive(store, cut_off, output, actor(), report)
    if as_json:
        terminal.print_json(to_json(vars(done) | {"file": str(done.file).encode(errors="replace").decode()}))
    else:
        _print_archived(done, cut_off)
    if done.reclaim_error:
        terminal.note(
            f"The archive is complete, but the freed space was not tidied up: {done.reclaim_error}. "
            "Run the same command again to do that."
        )
    if done.undelivered:
        terminal.note(
            f"{done.undelivered:,} stay in the database, since a webhook or another destination has yet to take them. "
            "See `duesolve status`, and archive them later into another file."
        )
    if done.altered:
        raise Exit(
            NOT_SOLVED, f"{done.altered:,} stay in the database, as they were altered; run `duesolve verify --all`"
        )


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `duesolve archive` wrote.")],
    as_json: AsJson = False,
) -> None:
    """Bring an archive's requests back, into this database or another. If it is interrupted, run it again."""
    from worker.service import archives

    with operators_store() as store, terminal.counting() as report:
        done = archives.restore(store, file, actor(), report)
    restored = done.counts["restored"]
    present = done.counts["present"]
    refused = done.counts.total() - restored - present
    if as_json:
        terminal.print_json(to_json({"restored": restored, "present": present, "refused": refused}))
    else:
        terminal.say(f"Restored {restored:,} submissions into {store}; {present:,} were there already.")
    if refused:
        reasons = [f"{request_id}: {_WHY_NOT_RESTORED[verdict]}" for request_id, verdict in done.refused]
        raise Exit(NOT_SOLVED, *reasons, f"{refused:,} submissions were not restored")


def archives(as_json: AsJson = False) -> None:
    """List every archive and restore, as the audit trail has them."""
    from worker.service.archives import events

    with operators_store() as store:
        found = events(store)
    if as_json:
        for event in found:
            terminal.print_json(event)
        return
    rows = [
        [
            format_time(event.at),
            event.event,
            f"{event.details['requests']:,}",
            event.details["file"],
            event.details["sha256"],
        ]
        for event in found
    ]
    terminal.print_table(["At", "Event", "Submissions", "File", "SHA-256"], rows, numeric=["Submissions"])


def _print_archived(done: "Archived", cut_off: datetime) -> None:
    if done.sha256 is None:
        terminal.say(f"There is nothing to archive from before {cut_off.isoformat()}, so no file was written.")
        return
    if done.was_resumed:
        terminal.say("The file is from an earlier run of this command, so nothing was added to it.")
    terminal.say(f"{done.file} holds {done.requests:,} submissions; {done.moved:,} have now left the database.")
    terminal.say(f"SHA-256 {done.sha256}")
    if done.moved < done.requests and not done.was_resumed:
        terminal.note("The others were sent again or archived meanwhile. Any that remain can go into a later archive.")

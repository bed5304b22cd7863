"""Commands for API keys. They work on the database alone, since no key may make or list others."""

from pathlib import Path
from typing import Annotated

import typer

from api_schemas.errors import invalid
from api_schemas.parsing import to_json
from worker.cli import terminal
from worker.cli.options import AsJson
from worker.cli.stores import operators_store
from worker.presentation.wording import format_time

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")

Name = Annotated[str, typer.Argument(help="The key's name, which the audit trail records.")]
CanWrite = Annotated[bool, typer.Option("--write/--read-only", help="Whether it may submit, cancel and replay.")]
KeyFile = Annotated[Path | None, typer.Option(help="Save the key in this new, private file instead of printing it.")]
IfNone = Annotated[bool, typer.Option("--if-none", help="Do nothing if any key has ever been made.")]
Floor = Annotated[bool, typer.Option("--floor", help="It may read, and send plants reports from the floor.")]


@app.command()
def create(
    name: Name, write: CanWrite = False, floor: Floor = False, output: KeyFile = None, if_none: IfNone = False
) -> None:
    """Create a key and print it. It cannot be shown again. From now on, the API needs a key."""
    from worker.service import keys

    if write and floor:
        raise invalid("conflicting_fields", "--floor", "limits a key, and --write does not; give one of them")
    secret = keys.new_secret()
    with operators_store() as store:
        if if_none and keys.any_exist(store):
            terminal.note("Keys exist already, so none was made.")
            return
        keys.check_name(store, name)
        if output:  # Saved first, since a key that nobody has would lock everyone out.
            if not if_none and output.exists():
                raise invalid("conflict", "--output", "exists already; name a new file", str(output))
            output.touch(mode=0o600)
            output.write_text(f"{secret}\n")
        keys.create(store, name, secret, write, floor)
    if output:
        terminal.note(f"Created the {_access(write, floor)} key {name} in {output}.")
    else:
        terminal.note(f"Created the {_access(write, floor)} key {name}:")
        print(secret)


@app.command("list")
def list_keys(as_json: AsJson = False) -> None:
    """List all keys, revoked ones too."""
    from worker.service import keys

    with operators_store() as store:
        all_keys = keys.all_keys(store)
    if as_json:
        for key in all_keys:
            terminal.print_json(to_json(key._asdict()))
        return
    rows = [
        [key.name, _access(key.can_write, key.can_report), format_time(key.created_at), format_time(key.revoked_at)]
        for key in all_keys
    ]
    terminal.print_table(["Name", "Access", "Created", "Revoked"], rows)


@app.command()
def revoke(name: Name) -> None:
    """Revoke a key, and end its browser sessions, at once."""
    from worker.service import keys

    with operators_store() as store:
        keys.revoke(store, name)
    terminal.say(f"Revoked {name}.")


def _access(can_write: bool, can_report: bool) -> str:
    if can_write:
        return "read-write"
    return "floor" if can_report else "read-only"

"""Commands for API keys."""

from pathlib import Path
from typing import Annotated

import typer

from api_schemas.errors import invalid
from worker.cli import terminal
from worker.cli.connecting import opened_database
from worker.cli.options import AsJson
from worker.files.wording import moment

app = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")

Name = Annotated[str, typer.Argument(help="The key's name, which the audit trail records.")]


@app.command()
def create(
    name: Name,
    write: Annotated[
        bool, typer.Option("--write/--read-only", help="Whether it may submit, cancel and replay.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(help="Save the key in this new, private file instead of printing it.")
    ] = None,
    if_none: Annotated[bool, typer.Option("--if-none", help="Do nothing if any key has ever been made.")] = False,
) -> None:
    """Create a key and print it. It cannot be shown again. From now on, the API needs a key."""
    from db import keys

    secret = keys.new_secret()
    with opened_database() as database:
        if if_none and keys.any_exist(database):
            terminal.note("Keys exist already, so none was made.")
            return
        keys.check_name(database, name)
        if output:  # Saved first, since a key that nobody has would lock everyone out.
            if not if_none and output.exists():
                raise invalid("conflict", "--output", "exists already; name a new file", str(output))
            output.touch(mode=0o600)
            output.write_text(f"{secret}\n")
        keys.create(database, name, secret, write)
    terminal.note(
        f"Created the {'read-write' if write else 'read-only'} key {name}" + (f" in {output}." if output else ":")
    )
    if not output:
        print(secret)


@app.command("list")
def list_keys(as_json: AsJson = False) -> None:
    """List all keys, revoked ones too."""
    from db import keys

    with opened_database() as database:
        found = keys.all_keys(database)
    if as_json:
        for key in found:
            terminal.print_json(key._asdict())
        return
    rows = (
        [key.name, "read-write" if key.can_write else "read-only", moment(key.created_at), moment(key.revoked_at)]
        for key in found
    )
    terminal.print_table(["Name", "Access", "Created", "Revoked"], rows, text_columns=range(4))


@app.command()
def revoke(name: Name) -> None:
    """Revoke a key, and end its browser sessions, at once."""
    from db import keys

    with opened_database() as database:
        if not keys.revoke(database, name):
            raise invalid("not_found", "name", "no live key has this name; see `duesolve keys list`", name)
    terminal.say(f"Revoked {name}.")

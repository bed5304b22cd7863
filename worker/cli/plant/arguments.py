"""The arguments that the plant's commands share."""

import json
import re
from dataclasses import dataclass
from typing import Annotated

import typer

from api_schemas import InvalidInput
from api_schemas.errors import invalid
from api_schemas.job_list import Recipe
from api_schemas.limits import NO_LIMITS
from api_schemas.parsing import load_json
from worker.cli import inputs
from worker.cli.options import AsJson, OptionGroup
from worker.cli.plant.clients import PlantClient
from worker.cli.solving import DEFAULT_TIMEOUT

PlantName = Annotated[str, typer.Argument(metavar="PLANT", help="The plant's name.", show_default=False)]
Limit = Annotated[int, typer.Option(min=1, help="At most so many.")]
EVENTS_HELP = "A file with a JSON array or an event on each line, - for standard input, or JSON itself."


@dataclass
class Answering(OptionGroup):
    """How a command that changes a plant answers."""

    as_json: AsJson = False
    no_wait: Annotated[bool, typer.Option("--no-wait", help="Do not wait for a search that it sets off.")] = False
    timeout: Annotated[float, typer.Option(min=0, help="Seconds to wait for that search.")] = DEFAULT_TIMEOUT

    @property
    def patience(self) -> float | None:
        """The seconds to wait for a search, or None for not at all."""
        return None if self.no_wait else self.timeout

    def is_still_searching(self, client: PlantClient, name: str, version: int, is_searching: bool) -> bool:
        """Wait, if that is wanted, for a search that was asked for at a version."""
        if is_searching:
            client.await_search(name, version, self.patience)
        return is_searching and self.no_wait


def read_events(argument: str) -> list[object]:
    """The events that an argument holds or names. Raises `InvalidInput` if they are no JSON."""
    is_inline = argument.lstrip().startswith(("{", "["))
    data = argument.encode(errors="surrogateescape") if is_inline else inputs.files_for([argument], Recipe())[0].content
    try:
        parsed = load_json(data, NO_LIMITS)
    except InvalidInput as whole:
        return _by_line(data, whole)
    return parsed if isinstance(parsed, list) else [parsed]


def _by_line(data: bytes, whole: InvalidInput) -> list[object]:
    text = data.decode(json.detect_encoding(data), errors="surrogateescape")
    events = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        try:
            if line.strip():
                events.append(load_json(line.encode(errors="surrogateescape"), NO_LIMITS))
        except InvalidInput:
            if not events:
                raise whole from None
            raise invalid(
                "invalid_json", f"line {number}", "is not one JSON object; correct it. Nothing was sent"
            ) from None
    return events

"""The plant's commands by name."""

from collections.abc import Callable

import typer

from worker.cli.options import with_option_groups
from worker.cli.plant import asking, changing, keeping, proposing

app = typer.Typer(
    no_args_is_help=True, help="Feed a plant with events, and ask it what to do next and when orders ship."
)

_PANELS: dict[str, dict[str, Callable[..., None]]] = {
    "Tell it": {"set": changing.set_settings, "send": changing.send, "import": changing.take_export},
    "Ask it": {
        "list": asking.list_plants,
        "show": asking.show,
        "next": asking.next_jobs,
        "work-lists": asking.work_lists,
        "orders": asking.orders,
        "order": asking.order,
        "machines": asking.machines,
        "delivery": asking.delivery,
        "events": asking.events,
    },
    "Try things out": {
        "quote": proposing.quote,
        "accept": proposing.accept,
        "what-if": proposing.what_if,
        "adopt": proposing.adopt,
    },
    "Look after it": {
        "verify": keeping.verify,
        "save": keeping.save,
        "load": keeping.load,
        "close": changing.close,
        "reopen": changing.reopen,
    },
}
for panel, commands in _PANELS.items():
    for name, command in commands.items():
        app.command(name, rich_help_panel=panel)(with_option_groups(command))

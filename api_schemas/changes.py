"""Edit a request before it is validated."""

from typing import Any

from api_schemas.request import ALIASES

_OTHER_LIMIT = {"resource_budget": "cost_limit", "cost_limit": "resource_budget"}


def with_changes(fields: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Replace fields, under either of their names. None removes one, and a new limit replaces the old."""
    changed = {ALIASES.get(name, name): value for name, value in changes.items()}
    dropped = set(changed)
    for limit, other in _OTHER_LIMIT.items():
        if changed.get(limit) is not None:
            dropped |= {other, "problem"}
    kept = {name: value for name, value in fields.items() if ALIASES.get(name, name) not in dropped}
    return kept | {name: value for name, value in changed.items() if value is not None}

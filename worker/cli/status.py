"""What is up, and what is stuck."""

from typing import Any

from worker.cli import terminal
from worker.cli.connecting import opened_database
from worker.cli.faults import NOT_SOLVED, UNREACHABLE, Exit
from worker.cli.options import AsJson
from worker.logs import without_passwords
from worker.settings import Settings, load_settings


def status(as_json: AsJson = False) -> None:
    """Tell what is up and what is stuck. Exits with 1 if work is stuck, and 3 if a server is down."""
    settings = load_settings()
    facts = _database_facts() | _redis_facts(settings)
    is_down = facts["database"] != "up" or facts["redis"] != "up"
    facts["problems"] = _problems(facts, settings)
    if as_json:
        terminal.print_json(facts)
    else:
        for name, value in facts.items():
            if name != "problems":
                terminal.say(
                    f"{name.replace('_', ' ').capitalize():<22}{value if isinstance(value, str) else f'{value:,.0f}'}"
                )
        for problem in facts["problems"] or ([] if is_down else ["Nothing is stuck."]):
            terminal.say(problem, "bold")
    if is_down or facts["problems"]:
        raise Exit(UNREACHABLE if is_down else NOT_SOLVED)


def _database_facts() -> dict[str, Any]:
    from db import tallies

    try:
        with opened_database() as database:
            return {
                "database": "up",
                **tallies.backlog(database)._asdict(),
                "failed": tallies.finished(database).by_status["failed"],
            }
    except Exit as fault:
        return {"database": f"down: {fault.lines[0]}"}


def _redis_facts(settings: Settings) -> dict[str, Any]:
    import redis

    from worker.local.valkey import running_url
    from worker.queue import broker, health

    if (url := settings.redis_url or running_url(settings.home)) is None:
        return {"redis": "down: the embedded service is not running; start it with `duesolve up`"}
    try:
        with broker.connect(url) as client:
            return {"redis": "up", **health.look(client)._asdict()}
    except redis.RedisError as fault:
        return {"redis": without_passwords(f"down: {fault}")}


def _problems(facts: dict[str, Any], settings: Settings) -> list[str]:
    problems = []
    if facts.get("workers") == 0:
        problems.append("No worker is running; start one with `duesolve worker`.")
    if facts.get("overdue"):
        problems.append(f"{facts['overdue']:,} requests are past their lease; a running worker will queue them again.")
    if facts.get("oldest_seconds", 0) > 2 * settings.lease_seconds:
        problems.append("Requests have been open for long; see `duesolve history --status queued`, and add workers.")
    if facts.get("oldest_entry_seconds", 0) > 2 * settings.lease_seconds:
        problems.append("Entries have long been waiting in Redis, not yet accepted; see the workers' logs.")
    return problems

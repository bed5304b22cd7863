"""From stored contents to outcomes: many requests for one machine at once, or one shop by a search."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import groupby

from api_schemas import Limits, Progress
from db.values import Outcome, StoredRequest, Submission
from worker.planning.content import Content, decode_content
from worker.planning.results import Solved, Unsolved
from worker.planning.single import solving
from worker.service.records import RecordJson, to_outcome, to_record_json
from worker.service.validation import Message, validate_message

# Is told how far a search has come, many times a second. It returns whether to wrap up with the best plan so far, and
# may raise to give the search up.
Watcher = Callable[[Progress], bool]

_BATCH_SIZE = 200


def solve_contents(contents: Sequence[bytes]) -> list[Outcome]:
    """Solve a batch of requests for one machine."""
    decoded = [decode_content(content) for content in contents]
    return list(map(_outcome, decoded, solving.solve(decoded)))


def search(encoded_content: bytes, limits: Limits, watcher: Watcher) -> Outcome:
    """Plan a shop. Only a process that calls this loads the search."""
    from worker.planning.shop.solving import solve

    content = decode_content(encoded_content)
    return _outcome(content, solve(content, min(content.time_limit, limits.time_limit), watcher))


def compile_search() -> bool:
    """Fill the cache of the search's machine code. Returns False if it was full already."""
    from worker.planning.shop import solving as shop_solving

    return shop_solving.compile_search()


def solve_without_storing(bodies: Sequence[bytes], limits: Limits, watcher: Watcher) -> Iterator[list[RecordJson]]:
    """Validate and solve here and now. Yields the records that the service would give, in order, as they are ready."""
    for start in range(0, len(bodies), _BATCH_SIZE):
        submitted_at = datetime.now(UTC)
        messages = [Message(body=body, door="cli", actor="") for body in bodies[start : start + _BATCH_SIZE]]
        submissions = [validate_message(message, limits) for message in messages]
        for needs_search, alike in groupby(submissions, key=lambda submission: submission.needs_search):
            if needs_search:
                for shop in alike:
                    assert shop.content is not None
                    yield [_record(shop, search(shop.content, limits, watcher), submitted_at)]
            else:
                yield _solve_batch(list(alike), submitted_at)


def _outcome(content: Content, solution: Solved | Unsolved) -> Outcome:
    if content.warnings and isinstance(solution, Solved):
        solution.result["warnings"] = [*content.warnings, *solution.result.get("warnings", [])]
    return to_outcome(solution)


def _solve_batch(submissions: list[Submission], submitted_at: datetime) -> list[RecordJson]:
    outcomes = iter(solve_contents([submission.content for submission in submissions if submission.content]))
    records = []
    for submission in submissions:
        outcome = next(outcomes) if submission.content else Outcome.without_plan("rejected", submission.errors)
        records.append(_record(submission, outcome, submitted_at))
    return records


def _record(submission: Submission, outcome: Outcome, submitted_at: datetime) -> RecordJson:
    request = StoredRequest(
        number=0,
        info=submission.info,
        outcome=outcome,
        submitted_at=submitted_at,
        finished_at=datetime.now(UTC),
    )
    return to_record_json(request)

"""Which plans follow from which, and the warnings for a new real plan that would undo something."""

from api_schemas.errors import some_of
from db.history import reads
from db.values import StoredRequest
from worker.planning.results import WarningFields, warning
from worker.service.store import Store


def warnings_for_adopting(store: Store, what_if_id: str, new_id: str | None) -> list[WarningFields]:
    """A warning if the what-if's plan has been carried on since. `new_id` is the id that the adoption will have."""
    return _Lineage(store).newer_plan_warnings(what_if_id, new_id)


def warnings_for_replanning(store: Store, request_id: str, new_id: str | None) -> list[WarningFields]:
    """Warnings if the plan has been carried on already, and if it is only a what-if."""
    lineage = _Lineage(store)
    warnings = lineage.newer_plan_warnings(request_id, new_id)
    *what_ifs, real_id = lineage.back_to_real_plan(request_id)
    if what_ifs:
        message = (
            f"{some_of([request_id])} is a what-if, and its changes are now part of a real plan. "
            f"If you did not mean to adopt them, replan {some_of([real_id])} instead."
        )
        warnings.append(warning("what_if_replanned", message))
    return warnings


class _Lineage:
    """Follows the links between stored requests, and reads each request once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._read: dict[str, StoredRequest | None] = {}

    def back_to_real_plan(self, request_id: str) -> list[str]:
        """The id, and those of the requests that it is a what-if on, up to the first that is no what-if."""
        chain = [request_id]
        while (request := self._request(chain[-1])) and request.info.replay_of:
            if request.info.replay_of in chain:  # A rejected request gives its id up, even to a replay of itself.
                break
            chain.append(request.info.replay_of)
        return chain

    def newer_plan_warnings(self, request_id: str, new_id: str | None) -> list[WarningFields]:
        """A warning that names the newest real plan which has changes that this request lacks, if there is one."""
        chain = self.back_to_real_plan(request_id)
        real_plan = self._request(chain[-1])
        if real_plan is None:
            return []
        descendants = {chain[-1]}
        newest = None
        for later in reads.carried_on_after(self._store.database, real_plan.number):
            if later.request_id == new_id:
                continue
            if later.source_id in descendants or self.back_to_real_plan(later.source_id)[-1] in descendants:
                descendants.add(later.request_id)
                if not (later.is_adoption and later.source_id in chain):  # Such an adoption adds nothing.
                    newest = later.request_id
        if newest is None:
            return []
        message = (
            f"The plan {some_of([chain[-1]])} had already been carried on, most recently as {some_of([newest])}. "
            f"This plan lacks what came since. To keep that, make your change on {some_of([newest])} instead."
        )
        return [warning("newer_plan", message)]

    def _request(self, request_id: str) -> StoredRequest | None:
        if request_id not in self._read:
            number = reads.number_of(self._store.database, request_id)
            found = {} if number is None else reads.by_numbers(self._store.database, [number])
            self._read[request_id] = next(iter(found.values()), None)
        return self._read[request_id]

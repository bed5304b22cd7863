"""A plant as of now. Each process keeps the plants that it was last asked about, and reads only what is new."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, TypeVar

from api_schemas.types import RawObject
from db.connecting.database import Database
from db.history import reads
from db.plants.tables import Head
from worker.planning.plant.state import State
from worker.service import records
from worker.service.plants.heads import forecast_start, head_of
from worker.service.plants.replaying import Base, Replay, SnapshotDropped
from worker.service.store import Store

if TYPE_CHECKING:
    from worker.planning.plant.forecast import Forecast
    from worker.planning.plant.risk import Risk

T = TypeVar("T")

_KEPT_PLANTS = 32


class View:
    """A plant's state at one version, and its forecast from one instant, which is made when it is first needed.

    A forecast is shared by all who ask. Its placing code may lay calendars out further, so they take turns by `lock`.
    """

    def __init__(self, head: Head, replay: Replay, now: int, schedule: Callable[[], list[RawObject]]) -> None:
        self.head = head
        self.base: Base = replay.base
        self.state = replay.state
        self.now = now
        self.schedule = schedule
        self.lock = threading.RLock()
        self._forecast: Forecast | None = None
        self._risk: Risk | None = None

    @property
    def forecast(self) -> "Forecast":
        """The current plan's sequence, placed from now. Only a process that asks for it loads the placing code."""
        from worker.planning.plant.forecast import Forecast

        if self._forecast is None:
            self._forecast = Forecast(self.state, self.now, self.schedule())
        return self._forecast

    @property
    def risk(self) -> "Risk":
        """The forecast's safe dates and chances."""
        from worker.planning.plant.risk import Risk

        if self._risk is None or not self._risk.is_known:
            self._risk = Risk(self.forecast, self.state.frame.own.confidence)
        return self._risk


@dataclass
class _Kept:
    """What this process has of one plant."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    replay: Replay | None = None
    view: View | None = None
    plan: tuple[tuple[int | None, int], list[RawObject]] = ((None, 0), [])


def state_of(store: Store, name: str) -> State:
    """A plant's state, with every event that was committed before this call. Nobody may change it."""
    return _view(store, name).state


def asking(store: Store, name: str, question: Callable[[View], T]) -> T:
    """Answer a question from a plant as it is now. It is asked again if a late event changes what it was reading."""
    while True:
        view = _view(store, name)
        try:
            with view.lock:
                return question(view)
        except SnapshotDropped:
            continue


def _view(store: Store, name: str) -> View:
    head_of(store, name)  # A name that no plant has must not push a plant out.
    kept = _kept(store.database, name)
    with kept.lock:
        while True:
            head = head_of(store, name)
            try:
                kept.replay = kept.replay.brought_up_to(head) if kept.replay else Replay.of(store.database, head)
                break
            except SnapshotDropped:
                continue
        now = forecast_start(head)
        view = kept.view
        if view is None or view.state is not kept.replay.state or (view.now, view.head.plan) != (now, head.plan):
            view = kept.view = View(head, kept.replay, now, lambda: _schedule(store, kept, head))
        view.head = head
        return view


def _schedule(store: Store, kept: _Kept, head: Head) -> list[RawObject]:
    """The current plan's choices, in order of their starts."""
    key, schedule = kept.plan
    if key == (head.plan, head.plan_version):
        return schedule
    schedule = []
    request = reads.by_numbers(store.database, [head.plan], with_schedule=True).get(head.plan) if head.plan else None
    if request and request.outcome.schedule:
        table = records.schedule_table(request)
        assert table.columns is not None
        rows = zip(table.job_ids, table.columns["machine"], table.columns["station"], table.figures[:, 0], strict=True)
        schedule = [
            {"id": job_id, "machine": machine, "station": station, "resource": round(resource)}
            for job_id, machine, station, resource in rows
        ]
    kept.plan = (head.plan, head.plan_version), schedule
    return schedule


@lru_cache(maxsize=_KEPT_PLANTS)
def _kept(database: Database, name: str) -> _Kept:
    return _Kept()

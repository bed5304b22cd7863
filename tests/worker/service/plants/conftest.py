import pytest

from tests.support.plants import Stored
from worker.service.plants import keeping


@pytest.fixture
def plant(database, compiled_search):
    return Stored(database)


@pytest.fixture
def frequent_snapshots(monkeypatch):
    monkeypatch.setattr(keeping, "SNAPSHOT_EVERY", 2)
    monkeypatch.setattr(keeping, "LEFT_OUT", 0)

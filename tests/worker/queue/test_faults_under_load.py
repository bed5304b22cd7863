from contextlib import ExitStack, closing

import pytest

from tests.support.faults import FAULTS, FAULTS_IN_THE_DATABASE, LEASE_SECONDS, Scene
from tests.support.load import Load
from tests.support.servers import PASSWORD, PgBouncer, Valkey
from tests.support.service import Service

BURSTS = {"stream": 3, "anonymous": 2, "celery": 2, "http": 3, "shop": 1}


@pytest.fixture(scope="module")
def scene(engine, new_database_url, tmp_path_factory, program, compiled_search, request):
    """Postgres is behind PgBouncer here, and reached directly in all other tests of processes."""
    url = new_database_url()
    postgres = None
    with ExitStack() as held:
        if engine == "postgres":
            postgres = request.getfixturevalue("postgres")
            url = held.enter_context(closing(PgBouncer(postgres, program("pgbouncer")))).url_for(url)
        valkey = held.enter_context(closing(Valkey("--appendfsync", "always")))
        service = Service(tmp_path_factory.mktemp("faults"), valkey, url, traps=True, lease_seconds=LEASE_SECONDS)
        yield Scene(held.enter_context(closing(service)), postgres).start()


def assert_nothing_is_lost(scene, fault):
    restarts = scene.service.logged("restarting a process")
    with Load(scene.service, BURSTS, pause_seconds=0.3) as scene.load:
        scene.load.wait_for_progress()
        fault(scene)
        scene.load.wait_for_progress()
        scene.load.assert_nothing_lost()
    assert all(worker.poll() is None for worker in scene.workers)
    if "intake" not in fault.__name__:
        assert scene.service.logged("restarting a process") == restarts
    assert scene.service.logged(PASSWORD) == 0


@pytest.mark.parametrize("engine", ["sqlite"], indirect=True)
@pytest.mark.parametrize("fault", FAULTS)
def test_no_accepted_request_is_lost_on_sqlite(scene, fault):
    assert_nothing_is_lost(scene, fault)


@pytest.mark.parametrize("engine", ["postgres"], indirect=True)
@pytest.mark.parametrize("fault", FAULTS_IN_THE_DATABASE)
def test_no_accepted_request_is_lost_on_postgres(scene, fault):
    """`make chaos` inflicts the other faults on Postgres too."""
    assert_nothing_is_lost(scene, fault)

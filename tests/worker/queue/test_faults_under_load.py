from contextlib import ExitStack, closing

import pytest

from tests.support.faults import FAULTS, LEASE_SECONDS, Scene
from tests.support.load import Load
from tests.support.servers import PASSWORD, PgBouncer, Valkey
from tests.support.service import Service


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


@pytest.mark.parametrize("fault", FAULTS)
def test_no_accepted_request_is_lost(scene, fault):
    restarts = scene.service.logged("restarting a process")
    with Load(
        scene.service, {"stream": 6, "anonymous": 3, "celery": 3, "http": 3, "shop": 1}, pause_seconds=0.2
    ) as scene.load:
        scene.load.wait_for_progress()
        fault(scene)
        scene.load.wait_for_progress()
        scene.load.assert_nothing_lost()
    assert all(worker.poll() is None for worker in scene.workers)
    if "intake" not in fault.__name__:
        assert scene.service.logged("restarting a process") == restarts
    assert scene.service.logged(PASSWORD) == 0

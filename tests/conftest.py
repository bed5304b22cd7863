import os
import shutil
import signal
from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings

from db.schema import open_database
from tests.support.servers import Postgres, Valkey
from tests.support.service import Commands, Service
from worker.runtime import startup

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=200, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    startup.prepare()  # The collector and NumPy's threads cost the tests as much as they would the product.
    Commands.may_fork = True
    # A background job inherits SIGINT as ignored, and would hand that on to the commands that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Start with the files that run processes. They take longest, and the quick ones fill the gaps at the end."""
    slow_files = {
        item.path for item in items if {"commands", "idle_service", "scene", "service"} & {*item.fixturenames}
    }
    items.sort(key=lambda item: item.path not in slow_files)


@pytest.fixture(scope="session")
def program():
    """Find a program that not every machine has. Without it a test is skipped, but never in CI."""

    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])

    def find(*names):
        if found := next(filter(None, (shutil.which(name, path=path) for name in names)), None):
            return found
        return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"left out, as {names[0]} is not installed")

    return find


@pytest.fixture(scope="session")
def compiled_search():
    """The search's machine code is in its cache, so that no test's own waits have to allow for compiling."""
    from worker.solver.shop import compiling

    if not compiling.is_done():
        compiling.compile_all(lambda: None)


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def engine(request):
    return request.param


@pytest.fixture(scope="module")
def new_database_url(engine, request, tmp_path_factory):
    if engine == "postgres":
        return request.getfixturevalue("postgres").new_database
    return lambda: f"sqlite:///{tmp_path_factory.mktemp('sqlite')}/test.db"


@pytest.fixture
def database(new_database_url):
    with closing(open_database(new_database_url())) as opened:
        yield opened


@pytest.fixture
def valkey():
    with closing(Valkey()) as server:
        yield server


@pytest.fixture
def commands(tmp_path):
    with closing(Commands(tmp_path)) as embedded:
        yield embedded


@pytest.fixture
def idle_service(tmp_path, valkey, new_database_url):
    """Redis and a database, with nothing of ours running yet."""
    with closing(Service(tmp_path, valkey, new_database_url(), traps=True, lease_seconds=1)) as service:
        yield service


@pytest.fixture(scope="module")
def service(tmp_path_factory, new_database_url):
    """The whole service, shared by the tests of a module."""
    folder = tmp_path_factory.mktemp("service")
    with closing(Valkey()) as valkey, closing(Service(folder, valkey, new_database_url())) as running:
        running.start_api("up", "--workers", 1)
        yield running

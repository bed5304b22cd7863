import shutil

import psycopg
import pytest

from tests.db.formats.make import FOLDER


@pytest.fixture
def copy_of_sample(engine, new_database_url):
    """Gives the URL of a new copy of the database that a release stored, by its schema version."""

    def copy(version):
        url = new_database_url()
        if engine == "sqlite":
            shutil.copy(FOLDER / f"{version}-sqlite.db", url.removeprefix("sqlite:///"))
        else:
            with psycopg.connect(url) as connection:
                connection.execute((FOLDER / f"{version}-postgres.sql").read_bytes())
        return url

    return copy

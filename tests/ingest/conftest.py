import duckdb
import pytest

from drbaseline.store.database import migrate
from tests.ingest.loading import Database


@pytest.fixture(scope="session")
def _connection():
    with duckdb.connect(config={"threads": "1"}) as connection:  # sharing out a few rows only costs time
        connection.execute("SET TimeZone = 'UTC'")
        migrate(connection)
        yield connection


@pytest.fixture
def db(_connection, tmp_path, monkeypatch):
    """An empty database, and a working folder for its files."""
    monkeypatch.chdir(tmp_path)
    return Database(_connection, tmp_path).clear()

import pytest

from pipeline.store.database import connect, migrate
from tests.ingest.loading import Database


@pytest.fixture(scope="session")
def _connection(tmp_path_factory):
    with connect(tmp_path_factory.mktemp("ingest") / "study.duckdb") as connection:
        migrate(connection)
        connection.execute("SET threads = 1")  # sharing out a few rows costs more than it saves
        yield connection


@pytest.fixture
def db(_connection, tmp_path, monkeypatch):
    """An empty database, and a working folder for its files."""
    monkeypatch.chdir(tmp_path)
    return Database(_connection, tmp_path).clear()

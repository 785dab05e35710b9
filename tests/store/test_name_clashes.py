"""An analyst's table or view has a name that a later release needs."""

import lzma
from pathlib import Path

import duckdb
import pytest

from drbaseline.store.workspace import open_workspace
from tests.flows.studies import count, rows
from tests.store.processes import analyst

RELEASED = Path(__file__).parents[1] / "compatibility" / "format_4" / "study.duckdb.xz"
THEIR_WORK = {
    "a table with keys": """
        CREATE TABLE Settlement_Changes (x INTEGER PRIMARY KEY); INSERT INTO settlement_changes VALUES (7);
        CREATE INDEX by_x ON settlement_changes (x);
        CREATE TABLE notes (x INTEGER REFERENCES settlement_changes (x)); INSERT INTO notes VALUES (7)""",
    "a view": "CREATE TABLE notes AS SELECT 7 AS x; CREATE VIEW settlement_changes AS FROM notes",
}


@pytest.fixture
def database(tmp_path):
    (tmp_path / "study.duckdb").write_bytes(lzma.decompress(RELEASED.read_bytes()))
    return tmp_path / "study.duckdb"


def upgrade(database):
    with open_workspace(database):
        pass


@pytest.mark.parametrize("work", THEIR_WORK)
def test_it_is_renamed_and_views_on_it_follow(database, work, caplog):
    with duckdb.connect(database) as connection:
        connection.execute(THEIR_WORK[work])
        connection.execute("CREATE TABLE stored_outputs AS SELECT 8 AS y")
        connection.execute('CREATE VIEW "twice AS big" AS SELECT 2 * x FROM settlement_changes')
    upgrade(database)
    assert rows(database, 'FROM my_settlement_changes, notes, my_stored_outputs, "twice AS big"') == [
        (7, 7, 8, 14)
    ]
    assert count(database, "settlement_changes") == 0 and "my_stored_outputs" in caplog.text


def test_it_comes_back_from_a_connection_that_was_open_during_the_upgrade(database):
    with analyst(database) as ask:
        upgrade(database)
        ask("CREATE TABLE stored_outputs AS SELECT 8 AS y; CREATE VIEW settlement_changes AS SELECT 7")
    upgrade(database)
    assert rows(database, "FROM my_settlement_changes, my_stored_outputs") == [(7, 8)]

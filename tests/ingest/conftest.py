import pytest

from tests.ingest.loading import Database


@pytest.fixture
def db(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Database(tmp_path, capsys)

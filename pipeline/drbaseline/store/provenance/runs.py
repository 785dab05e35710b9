"""What the latest run saw and wrote, which tells whether its results and reports still stand."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from drbaseline.store.database import Connection, connect, format_version, migrations

SOURCES_NOW = "SELECT source_id, source, kind, sha256, is_gone FROM stored_sources WHERE is_current"


def record_sources(connection: Connection) -> None:
    connection.execute(f"TRUNCATE stored_run_sources; INSERT INTO stored_run_sources {SOURCES_NOW}")


def record_reports(database: Path, reports: Sequence[Path]) -> None:
    with connect(database) as connection:
        connection.execute("TRUNCATE stored_outputs")
        for report in reports:
            statement = "INSERT INTO stored_outputs SELECT max(run_id), ?, ? FROM all_runs"
            connection.execute(statement, [report.name, _sha256(report)])


def results_are_current(database: Path, settings: str, version: str, reports: Sequence[Path]) -> bool:
    """Whether the latest run had these settings and version, saw what is loaded, and wrote `reports`."""
    with connect(database, read_only=True) as connection:
        if format_version(connection) < len(migrations()):
            return False
        written = connection.execute(
            """SELECT name, sha256 FROM stored_outputs
               JOIN (FROM all_runs ORDER BY run_id DESC LIMIT 1) USING (run_id)
               WHERE settings = ? AND version = ?""",
            [settings, version],
        ).fetchall()
        seen, loaded = (
            connection.sql(f"SELECT source_id, coalesce(is_gone, false) FROM {rows} ORDER BY 1").fetchall()
            for rows in ("stored_run_sources", f"({SOURCES_NOW})")
        )
    return seen == loaded and dict(written) == {report.name: _sha256(report) for report in reports}


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

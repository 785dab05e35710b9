"""Loading small files as a user does, and looking at what was stored."""

from datetime import UTC, datetime, timedelta

import duckdb

from flows.cli import main


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def tidy(values, meter="m1", first="2024-01-15T00:00", minutes=60, header="meter_id,start,kwh\n"):
    """Tidy CSV with a row for each value, in UTC. None leaves a gap."""
    starts = (utc(first) + timedelta(minutes=minutes * step) for step in range(len(values)))
    rows = (
        f"{meter},{start:%Y-%m-%dT%H:%MZ},{value}\n"
        for start, value in zip(starts, values, strict=True)
        if value is not None
    )
    return header + "".join(rows)


class Database:
    """A database in `folder`, filled by `drbaseline ingest`."""

    def __init__(self, folder, capsys):
        self.folder, self.path, self._capsys = folder, folder / "study.duckdb", capsys
        self.printed = self.warned = ""

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def run(self, *arguments):
        status = main([str(argument) for argument in arguments])
        self.printed, self.warned = self._capsys.readouterr()
        return status

    def ingest(self, path, *flags, zone="UTC"):
        return self.run("ingest", path, "--db", self.path, *flags, *(["--timezone", zone] if zone else []))

    def load(self, content, *flags, name="data.csv", zone="UTC"):
        assert self.ingest(self.write(name, content), *flags, zone=zone) == 0, self.warned
        return self

    def refusal(self, content, *flags, name="data.csv", zone="UTC"):
        """The message with which `content` is refused, having checked that nothing changed."""
        before = self.path.read_bytes() if self.path.exists() else None
        assert self.ingest(self.write(name, content), *flags, zone=zone) == 2, self.warned
        assert (self.path.read_bytes() if self.path.exists() else None) == before
        assert "Traceback" not in self.warned
        return self.warned

    def rows(self, query):
        with duckdb.connect(self.path, read_only=True) as connection:
            connection.execute("SET TimeZone = 'UTC'")
            return connection.sql(query).pl().rows()

    def column(self, name, view="readings"):
        return [value for (value,) in self.rows(f"SELECT {name} FROM {view} ORDER BY meter_id, start")]

    def readings(self):
        """(meter, "MM-DD HH:MM" in UTC, minutes, import, export), rounded to 9 decimals."""
        return self.rows(
            """SELECT meter_id, strftime(start, '%m-%d %H:%M'), minutes, round(import_kwh, 9), round(export_kwh, 9)
               FROM readings ORDER BY meter_id, start"""
        )

    def notices(self):
        return dict(self.rows("SELECT code, count FROM ingest_notices"))

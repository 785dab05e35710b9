"""Write the sample's files."""

from pathlib import Path

import polars as pl
import pyarrow.parquet as pq

from sample_data.generator.utility import simulate

FOLDER = Path(__file__).resolve().parents[1]


def write_readings(readings: pl.DataFrame, path: Path) -> None:
    # Stamps as differences take almost no room, which keeps the sample under 3 MB.
    pq.write_table(
        readings.with_columns(pl.col("start").dt.convert_time_zone("UTC")).to_arrow(),
        path,
        compression="zstd",
        compression_level=19,
        use_dictionary=["meter_id", "import_kwh", "export_kwh"],
        column_encoding={"start": "DELTA_BINARY_PACKED"},
    )


if __name__ == "__main__":
    for name, table in simulate().tables.items():
        if name.endswith(".parquet"):
            write_readings(table, FOLDER / name)
        else:
            table.write_csv(FOLDER / name, datetime_format="%Y-%m-%dT%H:%M%:z")

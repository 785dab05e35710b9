"""Read every view of a study's database with whichever DuckDB is installed, and no extension to download."""

import sys

import duckdb

config = {"autoinstall_known_extensions": "false"}
with duckdb.connect(sys.argv[1], read_only=True, config=config) as connection:
    views = connection.sql("SELECT view_name FROM duckdb_views() WHERE NOT internal").fetchall()
    if not views:
        sys.exit("The database has no views.")
    for (view,) in views:
        connection.execute(f'SELECT max(COLUMNS(*)::VARCHAR) FROM "{view}"').fetchall()
print(f"DuckDB {duckdb.__version__} read {len(views)} views.")

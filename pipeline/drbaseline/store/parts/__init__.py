"""A large study's rows as Parquet files that are never changed, with the database as their catalogue."""

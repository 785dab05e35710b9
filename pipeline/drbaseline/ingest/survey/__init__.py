"""Saying what some files hold, for `init` and `ingest`."""

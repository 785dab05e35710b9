"""Keeping the tables and views that analysts make in a study database."""

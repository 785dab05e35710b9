"""Grids of cells from CSV, Excel and Parquet, and the numbers and times written in them."""

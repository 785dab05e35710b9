"""Each meter's data quality."""

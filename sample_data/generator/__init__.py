"""The seeded simulation behind the sample. `python -m sample_data.generator` writes its files again."""

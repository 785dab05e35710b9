"""Keeping a run's work by what it depends on, so that the next run repeats none of it."""

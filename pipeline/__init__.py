"""The drbaseline library. It never imports Prefect or `flows`."""

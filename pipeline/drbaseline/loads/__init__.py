"""From the store to batches of arrays: the grid, pools, special days and weather."""

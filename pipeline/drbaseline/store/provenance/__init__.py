"""Which file each reading came from, and what each run saw."""

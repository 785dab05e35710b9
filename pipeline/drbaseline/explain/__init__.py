"""One baseline worked out in full, to answer a dispute."""

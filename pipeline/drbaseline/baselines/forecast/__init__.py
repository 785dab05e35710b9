"""drbaseline's own forecast."""

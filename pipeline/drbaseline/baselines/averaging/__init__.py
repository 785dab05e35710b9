"""The markets' rules: a mean of like days, and an adjustment."""

"""A table within a grid: its header, and what each column holds."""

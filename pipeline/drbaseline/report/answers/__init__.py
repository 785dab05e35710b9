"""The first page's answers."""

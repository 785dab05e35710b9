"""One reader for each format, and telling which a file is."""

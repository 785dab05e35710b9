"""Planning a self-report program."""

"""The sections after the first page. Each takes the results and gives a `Section`, or an `Omitted`."""

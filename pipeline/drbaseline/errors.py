"""What the user is told when something is wrong."""

from dataclasses import dataclass


class InputError(ValueError):
    """Bad input or settings. The message is for the user: where, why and what to do. Exit status 2."""


@dataclass(frozen=True)
class Notice:
    """Something a reader of the results should know, which did not stop the work."""

    code: str  # stable, for queries
    message: str
    count: int = 1

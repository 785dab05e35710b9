"""What the user is told when something is wrong."""

from dataclasses import dataclass


class InputError(ValueError):
    """Bad input or settings. The message is for the user: where, why and what to do. Exit status 2."""


class NoProxyDaysError(InputError):
    """No method can be judged. A study with real events can still settle them."""


@dataclass(frozen=True)
class Notice:
    """Something a reader of the results should know, which did not stop the work."""

    code: str  # stable, for queries
    message: str
    count: int = 1

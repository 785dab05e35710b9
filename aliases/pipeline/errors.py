"""The released names of `drbaseline.errors`."""

from drbaseline.errors import InputError

__all__ = ["InputError"]

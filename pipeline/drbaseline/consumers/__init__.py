"""Modelled consumers: what they expect, report and game."""

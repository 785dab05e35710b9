"""Meter by meter: who rises before events, whose level steps, and which baseline suits each."""

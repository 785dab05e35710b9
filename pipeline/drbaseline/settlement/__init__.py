"""Measuring and paying for real events."""

"""Measuring how consumers respond to price."""

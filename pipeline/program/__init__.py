"""Payments, penalties, calling, operator cost and design."""

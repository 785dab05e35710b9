"""Findings, and the page, PDF and workbook that show them."""

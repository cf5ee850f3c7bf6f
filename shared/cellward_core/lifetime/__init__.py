"""Totals and extremes over the life of the pack."""

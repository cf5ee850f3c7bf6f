"""LTC6811-1, LTC6812-1 and LTC6813-1 cell monitors on a daisy chain."""

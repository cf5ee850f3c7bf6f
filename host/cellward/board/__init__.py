"""Talking to a board: the link, and what the board commands need."""

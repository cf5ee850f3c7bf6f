"""The publications' methods that do not run on the board, in floats, on users' own data."""

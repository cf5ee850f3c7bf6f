"""The cell model: its file, its equations and the built-in chemistries."""

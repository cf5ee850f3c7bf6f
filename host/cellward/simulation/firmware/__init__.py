"""The two ways in which the short tier runs the firmware."""

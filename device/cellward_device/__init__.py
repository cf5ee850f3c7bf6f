"""The firmware: the loop, chip drivers and one small adapter per platform."""

"""Copied to the top of the board's file system, where MicroPython runs it at every reset."""

from cellward_device.on_micropython import main

main()

"""The simulated microcontroller, with its pins, buses and flash."""

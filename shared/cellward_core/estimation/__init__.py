"""State of charge and health. docs/estimator.md explains the method.

One Kalman filter follows a pilot cell, and with it all that the string shares: the sensor's offset,
the model's error and the load before the start. Every other cell is a difference from the pilot.
"""

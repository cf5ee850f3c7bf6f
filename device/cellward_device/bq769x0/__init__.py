"""The driver for TI's BQ76920, BQ76930 and BQ76940 cell monitors, over I2C."""

"""The driver for TI's BQ76952 and BQ76942 cell monitors, over I2C or SPI."""

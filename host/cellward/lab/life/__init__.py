"""When will the cell wear out? Forecasts of the cycle at which capacity falls to a threshold."""

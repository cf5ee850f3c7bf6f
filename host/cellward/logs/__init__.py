"""Reading logs of current, voltage and temperature."""

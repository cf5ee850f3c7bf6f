"""The temperature inside the cells, the fan and the heater."""

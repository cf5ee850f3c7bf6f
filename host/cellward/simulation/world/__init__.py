"""Everything outside the controller, compiled: cells, heat, switches, the bus and sensors."""

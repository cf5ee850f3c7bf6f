"""How a cell has aged, from its constant-current charges and discharges."""

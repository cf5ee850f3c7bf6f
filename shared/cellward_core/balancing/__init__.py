"""Level the cells, by bleeding or with an active equaliser."""

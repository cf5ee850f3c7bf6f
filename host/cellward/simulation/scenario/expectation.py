"""[[expect]]: what a run must show."""

from cellward.simulation.scenario.values import Table


class Expectation(Table):
    name: str = ""

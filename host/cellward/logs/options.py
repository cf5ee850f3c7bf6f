"""What a file does not say about itself. Flags, mapping files and known formats all fill this."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

# What a user can name, and the quantity that it holds.
QUANTITIES = {
    "time": "time",
    "current": "current",
    "voltage": "voltage",
    "cells": "voltage",
    "temperature": "temperature",
    "ah": "charge",
    "cycle": "",
    "state": "",
    "battery": "",
}
CHOICES = {
    "positive": ("charge", "discharge"),
    "dates": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
}


@dataclass(frozen=True)
class Reading:
    """For one role. A value is the file's number times `scale`, plus `offset`, in `unit`."""

    columns: tuple[str, ...] | None = None  # titles, with * for any text; empty leaves it out
    unit: str | None = None
    scale: float | None = None
    offset: float | None = None
    invalid: tuple[float, ...] | None = None  # numbers in the file that mean no reading


@dataclass(frozen=True)
class LogOptions:
    """None leaves the matter to the file."""

    readings: Mapping[str, Reading] = field(default_factory=dict)  # by the roles of QUANTITIES
    positive: str | None = None  # what a positive current does
    dates: str | None = None
    decimal: str | None = None
    series: int | None = None  # the cells that share the one voltage

    def reading(self, role: str) -> Reading:
        # A cell's voltage is a voltage, whichever way it is named.
        if role == "cells" and "voltage" in self.readings:
            shared = _given(self.readings["voltage"]) | {"columns": None}
            return Reading(**shared | _given(self.readings.get(role, Reading())))
        return self.readings.get(role, Reading())

    def over(self, base: "LogOptions") -> "LogOptions":
        """These options, with those of `base` wherever they are silent."""
        readings = dict(base.readings)
        for role, reading in self.readings.items():
            readings[role] = Reading(**_given(readings.get(role, Reading())) | _given(reading))
        return replace(LogOptions(**_given(base) | _given(self)), readings=readings)


def _given(record: Reading | LogOptions) -> dict[str, Any]:
    values = {one.name: getattr(record, one.name) for one in fields(record)}
    return {name: value for name, value in values.items() if value is not None}


NO_OPTIONS = LogOptions()

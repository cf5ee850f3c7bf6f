"""Readings as text, with a dash for those that the logs do not give."""

import math


def reading(value: float, form: str = ".4g") -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:.0f}" if form.endswith("g") and abs(value) >= 1000 else format(value, form)


def degrees(temperature_c: float) -> str:
    return f"{round(temperature_c)} °C"

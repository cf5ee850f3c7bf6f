"""Prints what a pass costs, for the table in docs/chips/ltc681x.md. Run it as a script.

Lines are those that CPython runs in the firmware's source. The bus is taken to run at 1 MHz.
"""

import runpy
import statistics
import sys
from pathlib import Path

from cellward_device import ina228
from cellward_device.ltc681x import driver

Bench = runpy.run_path(str(Path(__file__).with_name("conftest.py")))["Bench"]


def costs(made):
    """For each pass: lines, milliseconds on the bus, and milliseconds of short waits."""
    spent = [0, 0, 0]
    sleep_us = made.sleep_us

    def trace(frame, event, _):
        if "cellward_device" not in frame.f_code.co_filename:
            return None
        spent[0] += event == "line"
        return trace

    def wait(duration_us):
        spent[2] += duration_us / 1000 * (duration_us <= 7000)
        sleep_us(duration_us)

    def clock(frame):
        spent[1] += len(frame) * 0.008

    made.sleep_us, made.spi_bus.loses = wait, clock
    for _ in range(64):
        spent[:] = 0, 0, 0
        sys.settrace(trace)
        made.run()
        sys.settrace(None)
        yield tuple(spent)


def show(name, made, **status):
    made.read()
    made.status.give_bits[0] = status.get("give_bits", 0)
    made.run(2)
    made.status.wire_test = status.get("wire_test", 0)
    columns = zip(*costs(made), strict=True)
    print(name, *(f"{statistics.median(one):.1f} / {max(one):.1f}" for one in columns), sep=" | ")


if __name__ == "__main__":
    for module_cells, sensors in (([16], 2), ([18] * 10 + [12], 22)):
        for status in ({}, {"give_bits": 1}, {"wire_test": 1}):
            made = Bench("ltc6813", module_cells, temperature_count=sensors).start(driver)
            show(f"{sum(module_cells)} cells {status}", made, **status)
    show("INA228", Bench().start(ina228))

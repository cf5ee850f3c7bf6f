"""The report of `cellward demo`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cellward.demo import Demo
from cellward.reports.pack_parts import voltage_limits
from cellward.reports.page import (
    Band,
    Block,
    Check,
    Checks,
    Figure,
    Figures,
    Heading,
    Line,
    Plot,
    Table,
    Text,
    Verdict,
    render_page,
)
from cellward.simulation.solar_day import BUS_LOST_S, HOUR_S
from cellward.user_units import fault_words
from cellward_core.faults import FAULTS
from cellward_core.ranges import FULL_PPM
from cellward_device.events import CORRECTION

TIER = (
    "Short-run tier: the firmware's own loop and BQ769x2 driver, a simulated I2C bus, a "
    "register-level model of the chip, and a simulated pack. The core ran compiled for this "
    "computer. Nothing ran on physical hardware."
)
STORY = (
    "A home's battery of 16 unequal 100 Ah LFP cells starts at midnight, with no stored SOC. Its "
    "solar charger has lost its regulation and keeps pushing when the pack is full. At 20:00 the "
    "I2C bus dies for five minutes."
)


def render_demo(demo: Demo) -> str:
    checks = [Check(check.name, check.passed, check.detail) for check in demo.checks]
    blocks: list[Block] = [
        Text(STORY),
        _figures(demo),
        Checks("Checks", checks),
        Heading("State of charge"),
        *_soc_plots(demo),
        Heading("Cells"),
        *_cell_plots(demo),
        _cell_table(demo),
        Heading("Protection"),
        _current_plot(demo),
        _event_table(demo),
    ]
    return render_page("Cellward demo: a simulated day", verdict(demo), blocks)


def verdict(demo: Demo) -> Verdict:
    results, total = [check.passed for check in demo.checks], len(demo.checks)
    if False in results:
        return Verdict("bad", f"{results.count(False)} of {total} checks failed", TIER)
    if None in results:
        headline = f"{results.count(True)} checks passed; MicroPython is not available here"
        return Verdict("warning", headline, TIER)
    return Verdict("good", f"All {total} checks passed", TIER)


def _figures(demo: Demo) -> Figures:
    soc, built = demo.soc, demo.build
    return Figures(
        [
            Figure("SOC error, RMS", f"{100 * soc.rms_error:.1f} points", "against the simulation"),
            Figure("SOC error, worst", f"{100 * soc.worst_error:.1f} points", "start included"),
            Figure(
                "Time inside the bound",
                f"{100 * soc.coverage:.0f} %",
                f"median ±{100 * np.median(soc.bound):.1f} points",
            ),
            Figure(
                "Firmware",
                f"{sum(built.files.values()) / 1024:.0f} KiB",
                f"{len(built.files)} files for the {built.board} board",
            ),
        ]
    )


def _day_plot(
    demo: Demo,
    title: str,
    y_label: str,
    lines: Sequence[Line],
    bands: Sequence[Band] = (),
    caption: str = "",
) -> Plot:
    trips_s = [
        event["uptime_s"]
        for event in demo.day.events
        if event["active"] and _event_name(event) == "cell overvoltage"
    ]
    marks = [(time_s / HOUR_S, "overvoltage") for time_s in trips_s[:1]]
    marks.append((BUS_LOST_S / HOUR_S, "bus lost"))
    return Plot(title, "Hour of the day", y_label, lines, bands, marks, caption, zoom_group="day")


def _soc_plots(demo: Demo) -> list[Plot]:
    soc = demo.soc
    hours, true, estimate = soc.time_s / HOUR_S, 100 * soc.true, 100 * soc.estimate
    bound = 100 * soc.bound
    low, high = np.clip([estimate - bound, estimate + bound], 0, 100)
    return [
        _day_plot(
            demo,
            "Pack SOC",
            "SOC (%)",
            [Line("Estimated", hours, estimate), Line("True", hours, true, "dashed")],
            [Band("95 % bound", hours, low, high)],
            "The pack is empty when its emptiest cell is, and full when its fullest cell is.",
        ),
        _day_plot(
            demo,
            "Error of the estimate",
            "SOC points",
            [Line("Estimated less true", hours, estimate - true)],
            [Band("95 % bound", hours, -bound, bound)],
        ),
    ]


def _cell_plots(demo: Demo) -> list[Plot]:
    day = demo.day
    hours = day.time_s / HOUR_S
    valid = day.output("status.soc_valid")[:, 0] == 1
    errors = 100 * (day.output("cells.soc_ppm") / FULL_PPM - day.cell_soc)[valid]
    voltages = [Line(f"Cell {n}", hours, volts) for n, volts in enumerate(day.cell_v.T, 1)]
    misses = [Line(f"Cell {n}", hours[valid], error) for n, error in enumerate(errors.T, 1)]
    return [
        replace(
            _day_plot(demo, "Each cell's true voltage", "Voltage (V)", voltages),
            limits=voltage_limits(demo.pack.settings, voltages),
        ),
        _day_plot(
            demo, "Each cell's SOC error", "SOC points", misses, caption="Estimated less true."
        ),
    ]


def _cell_table(demo: Demo) -> Table:
    day = demo.day
    estimate = 100 * day.output("cells.soc_ppm")[-1] / FULL_PPM
    bound = 100 * day.output("cells.soc_bound_ppm")[-1] / FULL_PPM
    rows = [
        (
            cell + 1,
            f"{capacity_ah:.1f}",
            f"{day.cell_v[:, cell].max():.3f}",
            f"{100 * day.cell_soc[-1, cell]:.1f}",
            f"{estimate[cell]:.1f} ± {bound[cell]:.1f}",
        )
        for cell, capacity_ah in enumerate(day.capacity_ah)
    ]
    columns = ("Cell", "Capacity (Ah)", "Peak (V)", "True SOC (%)", "Estimated SOC (%)")
    return Table("The cells at the end of the day", columns, rows, folded=True)


def _current_plot(demo: Demo) -> Plot:
    line = Line("Current", demo.day.time_s / HOUR_S, demo.day.current_a)
    caption = "Positive is charging. It is zero while a switch blocks it."
    return _day_plot(demo, "True current", "Current (A)", [line], caption=caption)


def _event_name(event: dict[str, int]) -> str:
    if event["fault"] == CORRECTION:
        return "SOC corrected"
    return fault_words(FAULTS[event["fault"]].name)


def _event_table(demo: Demo) -> Table:
    rows = []
    for event in demo.day.events:
        seconds = event["uptime_s"]
        if event["fault"] == CORRECTION:
            change, remedy = f"{event['correction_ppm'] / 10_000:+.1f}\u00a0points", ""
        elif event["active"]:
            change, remedy = "began", FAULTS[event["fault"]].remedy
        else:
            change, remedy = "ended", ""
        rows.append(
            (
                f"{seconds // HOUR_S:02}:{seconds // 60 % 60:02}:{seconds % 60:02}",
                _event_name(event),
                change,
                f"{event['lowest_mv'] / 1000:.3f}\u00a0to\u00a0{event['highest_mv'] / 1000:.3f}",
                f"{event['current_ma'] / 1000:z.1f}",
                remedy,
            )
        )
    columns = ("Time", "Event", "Change", "Cells (V)", "Current (A)", "What to do")
    return Table("Events", columns, rows, "From the firmware's own buffer, with its last readings.")

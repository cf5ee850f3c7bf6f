"""Every published method that the data allow, side by side."""

from collections.abc import Sequence
from dataclasses import replace

from cellward.errors import InputError
from cellward.lab.life.box_cox import box_cox_outlook
from cellward.lab.life.curves import CURVES, curve_outlook, last_cycles
from cellward.lab.life.history import History
from cellward.lab.life.laws import LAWS, LEAST_SPREAD_C, law_outlook, spans_temperatures
from cellward.lab.life.lstm import lstm_outlook
from cellward.lab.life.outlook import Outlook
from cellward.lab.life.particles import particle_outlook
from cellward.progress import Progress, unwatched

METHODS = ("recent-line", *CURVES, "box-cox", "particle-filter", "lstm", *LAWS, "wang")
SAY_TEMPERATURES = "Give each file a column temperature_c, or repeat --temperature-c."


def check_choice(cells: Sequence[History], method: str | None, future_c: float | None) -> None:
    """Raises InputError for a method that is unknown or that these cells cannot feed."""
    if method not in (None, *METHODS):
        raise InputError("--method", f"There is no {method}.", f"Choose from {', '.join(METHODS)}.")
    if future_c is not None and method not in (None, *LAWS, "wang"):
        remedy = f"Choose from {', '.join(LAWS)} and wang."
        raise InputError("--future-c", f"The method {method} knows no temperature.", remedy)
    if method == "wang" and None in (cells[0].temperature_c, cells[0].current_a):
        problem = "Wang's law needs the cell's temperature and discharge current."
        raise InputError("--method", problem, "Add the columns temperature_c and current_a.")
    if not spans_temperatures(cells) and (
        method == "li" or (future_c is not None and method != "wang")
    ):
        raise InputError(
            "--method" if future_c is None else "--future-c",
            f"This needs the cell's temperature, and references aged at least {LEAST_SPREAD_C} "
            "degrees from it.",
            SAY_TEMPERATURES,
        )


def rival_outlooks(
    cells: Sequence[History],
    threshold_ah: float,
    method: str | None = None,
    future_c: float | None = None,
    progress: Progress = unwatched,
) -> list[Outlook]:
    """For the first cell. The LSTM runs only if it is the `method`."""
    cell = cells[0]
    line = curve_outlook("linear", last_cycles(cell), threshold_ah)
    outlooks = [
        replace(line, method="recent-line"),
        *(curve_outlook(name, cell, threshold_ah) for name in CURVES),
        box_cox_outlook(cell, threshold_ah),
        particle_outlook(cell, threshold_ah),
        *([lstm_outlook(cell, threshold_ah, progress)] if method == "lstm" else []),
        *(
            law_outlook(name, cells, threshold_ah, future_c)
            for name in LAWS
            if name != "li" or spans_temperatures(cells)
        ),
    ]
    if cell.temperature_c is not None and cell.current_a is not None:
        # It brings the simulator's compiler with it, which is slow to load.
        from cellward.lab.life.published_laws import wang_outlook

        temperature_c = cell.temperature_c if future_c is None else future_c
        outlooks.append(wang_outlook(cell, threshold_ah, cell.current_a, temperature_c))
    return outlooks

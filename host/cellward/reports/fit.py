"""The report of a fit: the model, what the logs cover, and how well it follows each of them."""

import numpy as np

from cellward.fitting.doubts import FittedEpisode
from cellward.fitting.fit import Fit
from cellward.model.cell_model import CellModel
from cellward.model.equations import pulse_volts_per_c
from cellward.reports import page
from cellward.reports.page import Figure, Line, Plot

LOG_COLUMNS = ("Log", "Taken for", "Temperature", "Start SOC", "End SOC", "Error", "SOC fixed by")
MOST_VOLTAGE_PLOTS = 40
SHOWN_TEMPERATURES_C = (-20, -10, 0, 10, 25, 40)
NEAR_C = 7.5


def verdict_of(fit: Fit) -> page.Verdict:
    model = fit.model
    detail = (
        f"{model.chemistry.upper()}, {model.capacity_ah:.5g} Ah, {_milliohms(model)}; "
        f"the median log is followed within {fit.error_mv:.1f} mV RMS."
    )
    if fit.is_poor:
        return page.Verdict("bad", "The fit is poor: do not rely on this model", detail)
    if fit.warnings:
        return page.Verdict("warning", "Fitted, but check the warnings", detail)
    if model.notes:
        return page.Verdict("warning", "Fitted, with assumptions", detail)
    return page.Verdict("good", "Fitted", detail)


def log_rows(fit: Fit) -> list[tuple[str, ...]]:
    return [
        (
            one.placed.episode.name,
            one.placed.kind,
            f"{one.placed.episode.typical_c:z.0f} C",
            f"{one.placed.load.soc[0]:z.1%}",
            f"{one.placed.load.soc[-1]:z.1%}",
            f"{one.error_mv:.1f} mV",
            one.placed.anchor or "its voltage",
        )
        for one in fit.episodes
    ]


def fit_report(fit: Fit) -> str:
    model = fit.model
    figures = [
        Figure("Chemistry", model.chemistry.upper(), "the nearest, by voltage"),
        Figure("Capacity", f"{model.capacity_ah:.5g} Ah", "from full to empty"),
        Figure("Resistance", _milliohms(model, "mΩ"), "10 s at 1C, half full, 25 °C"),
        Figure("Voltage error", f"{fit.error_mv:.1f} mV", "RMS, of the median log"),
    ]
    worst_first = sorted(fit.episodes, key=lambda one: -one.error_mv)
    caption = "Errors are RMS between 5 and 99.5 % SOC, on the logs that were fitted."
    shown = (
        "The largest error comes first."
        if len(worst_first) <= MOST_VOLTAGE_PLOTS
        else f"These are the {MOST_VOLTAGE_PLOTS} of {len(worst_first)} with the largest errors."
    )
    blocks: list[page.Block] = [
        page.Notes("Warnings", fit.warnings),
        page.Figures(figures),
        page.Notes("What is missing", [line for line in model.notes if line not in fit.warnings]),
        page.Heading("The model"),
        _open_circuit_plot(model),
        _resistance_plot(fit),
        page.Heading("The logs"),
        _coverage_plot(fit),
        page.Table("What each log was taken for", LOG_COLUMNS, log_rows(fit), caption),
        page.Notes("Repaired or assumed in reading", fit.log_notes),
        page.Heading("Measured and model voltage"),
        page.Text(f"{shown} Beneath each is the model less the log."),
        *map(_voltage_plot, worst_first[:MOST_VOLTAGE_PLOTS]),
    ]
    return page.render_page(f"Cell model: {model.name}", verdict_of(fit), blocks)


def _milliohms(model: CellModel, symbol: str = "mohm") -> str:
    return f"{1000 * model.resistance_ohm:.3g} {symbol}"


def _open_circuit_plot(model: CellModel) -> Plot:
    soc = np.linspace(0, 1, 257)
    mean_v = np.interp(soc, model.soc, model.ocv_v)
    columns = np.log(model.hysteresis_v).T
    at_25_c = np.exp([np.interp(25, model.table_temperature_c, column) for column in columns])
    hysteresis_v = np.interp(soc, model.table_soc, at_25_c)
    lines = [
        Line("After a charge", 100 * soc, mean_v + hysteresis_v, colour=1),
        Line("Mean", 100 * soc, mean_v, "dashed", colour=6),
        Line("After a discharge", 100 * soc, mean_v - hysteresis_v, colour=0),
    ]
    return Plot("Open-circuit voltage at 25 °C", "SOC (%)", "Voltage (V)", lines)


def _resistance_plot(fit: Fit) -> Plot:
    gains, soc = fit.model.gains(), np.linspace(0.05, 1, 39)
    tested_c = np.array([one.placed.episode.typical_c for one in fit.episodes])
    lines = []
    for at_c, colour in zip(SHOWN_TEMPERATURES_C, (0, 5, 2, 4, 1, 3), strict=True):
        sags = np.array([pulse_volts_per_c(gains, soc=one, temperature_c=at_c) for one in soc])
        milliohms = 1000 * sags / fit.model.capacity_ah
        tested = np.abs(tested_c - at_c).min() <= NEAR_C
        lines.append(
            Line(f"{at_c} °C", 100 * soc, milliohms, "solid" if tested else "dashed", colour)
        )
    caption = "Dashed where no log is near that temperature."
    title = "Resistance to a 10 s discharge at 1C"
    return Plot(title, "SOC (%)", "Resistance (mΩ)", lines, caption=caption, log_y=True)


def _coverage_plot(fit: Fit) -> Plot:
    lines = []
    for place, kind in enumerate(sorted({one.placed.kind for one in fit.episodes})):
        loads = [one.placed.load for one in fit.episodes if one.placed.kind == kind]
        # One point for each square of 2 % and 1 C, however many rows lie in it.
        squares = [np.unique(np.round(50 * load.soc + 1j * load.temperature_c)) for load in loads]
        seen = np.unique(np.concatenate(squares))
        # Each kind is set a little aside, so that none hides another.
        lines.append(Line(kind, 2 * seen.real + 0.4 * place, seen.imag, "points"))
    caption = "Far from these points, the model is that of a typical cell."
    return Plot("Where the logs have been", "SOC (%)", "Temperature (°C)", lines, caption=caption)


def _voltage_plot(one: FittedEpisode) -> Plot:
    episode = one.placed.episode
    hours = (episode.time_s - episode.time_s[0]) / 3600
    lines = [Line("Measured", hours, episode.voltage_v), Line("Model", hours, one.model_v)]
    title = f"{episode.name}: {one.placed.kind}, {one.error_mv:.1f} mV"
    error = Line("Error (mV)", hours, 1000 * (one.model_v - episode.voltage_v))
    return Plot(title, "Time (h)", "Voltage (V)", lines, strip=error)

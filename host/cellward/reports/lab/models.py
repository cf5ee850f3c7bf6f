"""The findings of `cellward lab models`."""

from collections.abc import Sequence

import numpy as np

from cellward.fitting.doubts import POOR_FIT_MV
from cellward.lab.models.comparison import PRODUCT, Comparison, ModelError
from cellward.lab.models.identification import LARGEST_ERROR_MV
from cellward.lab.models.online import OneStep
from cellward.reports.lab.findings import Findings
from cellward.reports.page import Block, Line, Notes, Plot, Table, Verdict

MOST_PLOTTED, MOST_NAMED = 4, 6


def models_findings(result: Comparison) -> Findings:
    models = {one.model: one for one in result.models}
    shown = [models[key] for key in dict.fromkeys([PRODUCT, result.best_published, "thevenin"])]
    names = [one.title for one in result.models]
    bars = Line("RMS error", names, [one.rms_mv for one in result.models], "bars")
    blocks: list[Block] = [
        Notes("Warnings", result.warnings),
        _ranking(result),
        Plot("Error on what was left out", "", "RMS error (mV)", [bars]),
        *(plot for at in range(MOST_PLOTTED) for plot in _log_plots(result, shown, at)),
        _orders(result),
        *(_one_step(result.one_step) if result.one_step else ()),
        Table(
            "Parameters",
            ["Model", "Half full, at 25 C"],
            [
                [
                    one.title,
                    ", ".join(f"{key} {value:.4g}" for key, value in one.parameters.items()),
                ]
                for one in result.models
                if one.parameters
            ],
            folded=True,
        ),
        Notes("Not tried", [f"{name}: {why}" for name, why in result.left_out.items()]),
        Notes("Notes", result.notes),
    ]
    return Findings("Cell models", _verdict(result, models), blocks)


def _verdict(result: Comparison, models: dict[str, ModelError]) -> Verdict:
    best, simplest = models[result.best], models[result.simplest_good]
    if result.best == PRODUCT:
        rival = models[result.best_published]
        detail = f"Best of the published models: {rival.title}, {rival.rms_mv:.1f} mV."
    else:
        detail = f"Cellward's own model misses by {models[PRODUCT].rms_mv:.1f} mV."
    if result.simplest_good != result.best_published:
        detail += f" Simpler and nearly as good: {simplest.title}, {simplest.rms_mv:.1f} mV."
    if poor := best.rms_mv > POOR_FIT_MV:
        detail += " No model follows these logs well: check that all are of one cell."
    if result.warnings:
        detail += " Read the warnings before you rely on this."
    what = "stretches" if result.judged_within_logs else "logs"
    return Verdict(
        "warning" if poor or result.warnings else "good",
        f"Best model: {best.title}, {best.rms_mv:.1f} mV RMS on {what} left out of the fit",
        detail,
    )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return "; ".join(names[:MOST_NAMED]) + more


def _ranking(result: Comparison) -> Table:
    rows = [
        [
            one.title,
            f"{one.rms_mv:.1f}",
            f"{one.max_mv:.0f}",
            f"{one.fit_rms_mv:.1f}",
            one.parameter_count or "",
        ]
        for one in result.models
    ]
    return Table(
        "Voltage error in free simulation",
        ["Model", "RMS (mV)", "Largest (mV)", "RMS in the fit (mV)", "Parameters"],
        rows,
        f"Left out: {_listed(result.judged_logs)}. Fitted: {_listed(result.fitted_logs)}.",
    )


def _log_plots(result: Comparison, shown: Sequence[ModelError], at: int) -> list[Plot]:
    if at >= len(result.held_out):
        return []
    sample, name = result.held_out[at], result.judged_logs[at]
    ((placed, rows),) = sample.picks
    time_h = (placed.episode.time_s[rows] - placed.episode.time_s[0]) / 3600
    steps = np.diff(rows, prepend=rows[0])
    # Lines break where rows were not judged.
    breaks = np.where(steps > np.median(steps), np.nan, 0)
    measured_v = sample.voltage_v + breaks
    modelled = [(one.title, one.logs[at].voltage_v + breaks) for one in shown]
    voltages = [Line(label, time_h, volts, colour=n) for n, (label, volts) in enumerate(modelled)]
    errors = [Line(label, time_h, 1000 * (volts - measured_v)) for label, volts in modelled]
    measured = Line("Measured", time_h, measured_v, colour=6)
    return [
        Plot(name, "Time (h)", "Voltage (V)", [measured, *voltages], zoom_group=name),
        Plot(f"{name}: model less measured", "Time (h)", "Error (mV)", errors, zoom_group=name),
    ]


def _orders(result: Comparison) -> Table:
    columns = ["RC pairs", "AIC above the lowest"]
    rows: list[list[object]] = [[one.order, f"{one.aic:.1f}"] for one in result.orders]
    caption = f"AIC of the free simulation picks {result.aic_order}."
    if (step := result.one_step) and len(step.orders) == len(rows):
        columns += ["One step: R2", "RMS (mV)", "Largest (mV)", "Xiong's score"]
        for row, one in zip(rows, step.orders, strict=True):
            row += [f"{one.r2:.4f}", f"{one.rms_mv:.2f}", f"{one.max_mv:.0f}", f"{one.score:.1f}"]
        none = f"none: each errs by over {LARGEST_ERROR_MV:g} mV"
        picked = none if step.book_order is None else step.book_order
        caption += f" Xiong's rule, one step ahead on {step.log}, picks {picked}."
    return Table("How many RC pairs?", columns, rows, caption)


def _one_step(step: OneStep) -> list[Block]:
    if step.rls_rms_mv is None:
        return []
    notes = [
        f"On {step.log} it predicts the next {step.step_s:.3g} s within {step.rls_rms_mv:.1f} mV "
        "RMS. It sees the voltage just measured, so this does not compare with free simulation."
    ]
    if circuit := step.fractional_rls:
        notes.append(
            f"At the fractional order {circuit.exponent:.2f} it finds "
            f"{1000 * circuit.ohmic_ohm:.3g} mΩ in series and an arc of "
            f"{1000 * circuit.arc_ohm:.3g} mΩ."
        )
    time_h = np.arange(len(step.even.soc)) * step.step_s / 3600
    lines = [
        Line("Series", time_h, 1000 * step.track.ohmic_ohm),
        Line("RC pair", time_h, 1000 * step.track.branch_ohm),
    ]
    plot = Plot(f"RLS on {step.log}", "Time (h)", "Resistance (mΩ)", lines, log_y=True)
    return [Notes("Recursive least squares", notes), plot]

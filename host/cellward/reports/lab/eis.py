"""The findings of `cellward lab eis`."""

import math

import numpy as np

from cellward.lab.eis.analysis import (
    GOOD_PERCENT,
    POOR_ERROR_PERCENT,
    SpectrumFit,
    SpectrumFits,
    parameter_values,
)
from cellward.reports.lab.findings import Findings
from cellward.reports.page import Badge, Block, Heading, Line, Notes, Plot, Table, Verdict

MOST_DETAILED, MOST_UNFOLDED = 12, 2
PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k"}
# By the end of a parameter's name: its label, unit and meaning.
PARAMETERS = {
    "series_ohm": ("Series resistance", "Ω", "electrolyte, foils and contacts"),
    "inductance_h": ("Inductance", "H", "leads and winding; changes with the wiring"),
    "inductance_shunt_ohm": ("Resistor across it", "Ω", "the leads' eddy-current loss"),
    "inductance_exponent": ("Inductance exponent", "", "1 is ideal; less means eddy-current loss"),
    "warburg_ohm": ("Warburg at 1 rad/s", "Ω", "diffusion in the electrodes"),
    "warburg_exponent": ("Warburg exponent", "", "0.5 is free diffusion, 1 a capacitor"),
    "resistance_ohm": ("resistance", "Ω", ""),
    "time_constant_s": ("time constant", "s", ""),
    "exponent": ("exponent", "", "1 is a half circle; less means uneven surfaces"),
}


def eis_findings(result: SpectrumFits) -> Findings:
    fits = result.spectra
    flagged = [fit for fit in fits if fit.flagged]
    caption = (
        "The residual is the RMS of the complex error over the modulus. The crossing is measured, "
        "where the spectrum meets the real axis. A value with ? is poorly determined."
    )
    columns = ["Spectrum", "Ah", "Fit", "Residual", "Crossing", "Series", "Arcs, fastest first"]
    shown = [at for at in range(len(columns)) if at != 1 or any(f.ah is not None for f in fits)]
    rows = [[row[at] for at in shown] for row in map(_row, fits)]
    blocks: list[Block] = [
        Table("Spectra", [columns[at] for at in shown], rows, caption),
        Notes("Flagged", [f"{fit.name}: {fit.reason}" for fit in flagged]),
    ]
    # The flagged come first, and the others are spread over the set.
    good = [fit for fit in fits if not fit.flagged]
    detailed = flagged[: MOST_DETAILED - min(len(good), MOST_DETAILED // 2)]
    detailed += good[:: math.ceil(len(good) / (MOST_DETAILED - len(detailed)))] if good else []
    for fit in detailed:
        blocks += [Heading(fit.name), *_plots(fit), _parameters(fit, len(fits) > MOST_UNFOLDED)]
    notes = list(result.notes)
    if len(detailed) < len(fits):
        notes.append(f"The report plots {len(detailed)} of the spectra. --json has every circuit.")
    return Findings("Impedance", _verdict(result), [*blocks, Notes("Notes", notes)])


def _verdict(result: SpectrumFits) -> Verdict:
    fits = result.spectra
    if len(fits) > 1:
        median = np.median([fit.residual_percent for fit in fits])
        return Verdict(
            "warning" if result.flagged_count else "good",
            f"{result.good_count} of {len(fits)} spectra are fitted within {GOOD_PERCENT:g} %",
            f"The median residual is {median:.2f} %. Flagged: {result.flagged_count or 'none'}.",
        )
    (fit,) = fits
    if fit.flagged:
        headline = f"Flagged: the best circuit misses by {fit.residual_percent:.1f} %"
        return Verdict("warning", headline, "Do not rely on its parameters.")
    arcs = ("One arc", "Two arcs", "Three arcs")[fit.arc_count - 1]
    poor = len(fit.poorly_determined)
    return Verdict(
        "good",
        f"{arcs} and diffusion fit within {fit.residual_percent:.2f} %",
        f"Poorly determined: {poor or 'none'} of {len(fit.error_percent)} parameters.",
    )


def _prefix(value: float) -> tuple[float, str]:
    power = min(max(math.floor(math.log10(max(value, 1e-30) * 1.0005) / 3), -3), 1)
    return 1000.0**-power, PREFIXES[power]


def _amount(value: float, unit: str) -> str:
    factor, prefix = _prefix(value) if unit and not (unit == "s" and value >= 1) else (1, "")
    return f"{float(f'{round(value * factor, 4):.3g}'):g} {prefix}{unit}".rstrip()


def _row(fit: SpectrumFit) -> list[object]:
    ohms = [
        _amount(value, "Ω") + "?" * (name in fit.poorly_determined)
        for name, value in parameter_values(fit.circuit).items()
        if name.endswith(("series_ohm", "resistance_ohm"))
    ]
    return [
        fit.name,
        "" if fit.ah is None else f"{fit.ah:.4g}",
        Badge("warning", "flagged") if fit.flagged else Badge("good", "good"),
        f"{fit.residual_percent:.2f} %",
        "none" if fit.crossing_ohm is None else _amount(fit.crossing_ohm, "Ω"),
        ohms[0],
        ", ".join(ohms[1:]),
    ]


def _likely_cause(time_constant_s: float) -> str:
    if time_constant_s < 1e-3:
        return "likely surface films or contacts"
    return "likely charge transfer" if time_constant_s < 10 else "diffusion, or a slow reaction"


def _parameters(fit: SpectrumFit, folded: bool) -> Table:
    rows = []
    for name, value in parameter_values(fit.circuit).items():
        if name not in fit.error_percent:
            continue
        if name in PARAMETERS:
            label, unit, meaning = PARAMETERS[name]
        else:
            arc_name, _, ending = name.partition("_")
            label, unit, meaning = PARAMETERS[ending]
            number = int(arc_name.removeprefix("arc"))
            time_constant_s = fit.circuit.arcs[number - 1].time_constant_s
            peak = f"the arc peaks at {_amount(1 / (2 * math.pi * time_constant_s), 'Hz')}"
            meaning = meaning or (peak if unit == "s" else _likely_cause(time_constant_s))
            label = f"Arc {number} {label}"
        error = fit.error_percent[name]
        spread = "over 100 %" if error > 100 else f"{error:.{int(error < 10)}f} %"
        poor = name in fit.poorly_determined
        trust = Badge("warning", f"{spread}, poor") if poor else spread
        rows.append([label, _amount(value, unit), trust, meaning])
    caption = (
        f"Poor: an error over {POOR_ERROR_PERCENT:g} %, a value at its limit, or an element that "
        "lies outside the sweep. One spectrum cannot prove which process an arc is."
    )
    columns = ["Parameter", "Value", "Standard error", "Meaning"]
    return Table(f"Parameters of {fit.name}", columns, rows, caption, folded)


def _plots(fit: SpectrumFit) -> list[Plot]:
    frequency_hz, measured_ohm = fit.spectrum.frequency_hz, fit.spectrum.impedance_ohm
    factor, prefix = _prefix(float(np.median(np.abs(measured_ohm))))
    unit = prefix + "Ω"
    fine_hz = np.geomspace(fit.highest_hz, fit.lowest_hz, 200)
    measured, fitted = factor * measured_ohm, factor * fit.circuit.impedance_ohm(fine_hz)
    missed = 100 * np.abs(fit.circuit.impedance_ohm(frequency_hz) / measured_ohm - 1)
    # A long inductive tail would shrink the arcs to a dot.
    reach = 0.4 * float(np.ptp(measured.real)) if (measured.imag < 0).any() else np.inf
    near, fine_near = measured[measured.imag < reach], fitted[fitted.imag < reach]
    hidden = len(measured) - len(near)
    return [
        Plot(
            "Nyquist",
            f"Real ({unit})",
            f"-Imaginary ({unit})",
            [
                Line("Measured", near.real, -near.imag, "points"),
                Line("Fitted", fine_near.real, -fine_near.imag),
            ],
            caption=f"Inductive points shown only in the Bode plots: {hidden}." if hidden else "",
            equal_scales=True,
        ),
        Plot(
            "Bode: modulus",
            "Frequency (Hz)",
            f"Modulus ({unit})",
            [
                Line("Measured", frequency_hz, np.abs(measured), "points"),
                Line("Fitted", fine_hz, np.abs(fitted)),
            ],
            log_x=True,
            log_y=bool(np.abs(measured).max() > 30 * np.abs(measured).min()),
        ),
        Plot(
            "Bode: phase",
            "Frequency (Hz)",
            "Phase (degrees)",
            [
                Line("Measured", frequency_hz, np.angle(measured, deg=True), "points"),
                Line("Fitted", fine_hz, np.angle(fitted, deg=True)),
            ],
            log_x=True,
            strip=Line("Residual (%)", frequency_hz, missed, "points"),
        ),
    ]

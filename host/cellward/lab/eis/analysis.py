"""Choose each spectrum's circuit, and say how far to trust it and its parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cellward.lab.document import PLOT_ONLY
from cellward.lab.eis.circuit import Circuit, as_reals
from cellward.lab.eis.consistency import inconsistency_percent
from cellward.lab.eis.solver import Solution, fit_orders, parameter_count
from cellward.lab.eis.spectra import Spectrum
from cellward.progress import Progress, in_parts, unwatched

GOOD_PERCENT = 2.0
# No instrument is truer than this, so a closer fit earns no further arc.
FINEST_PERCENT = 0.1
POOR_ERROR_PERCENT = 25.0
# In a sweep that stops above this, the Warburg element stands in for an unfinished arc.
DIFFUSION_BELOW_HZ = 1.0


@dataclass(frozen=True)
class SpectrumFit:
    name: str
    file: str
    ah: float | None
    points: int
    lowest_hz: float
    highest_hz: float
    residual_percent: float  # RMS of the complex residual over the modulus
    flagged: bool
    reason: str  # why it is flagged
    inconsistency_percent: float  # the residual that no passive circuit removes
    arc_count: int
    residual_percent_by_arc_count: dict[int, float]
    crossing_ohm: float | None  # measured: where the leads' inductance cancels
    circuit: Circuit
    error_percent: dict[str, float]  # each parameter's standard error
    poorly_determined: list[str]
    spectrum: Spectrum = field(metadata=PLOT_ONLY)


@dataclass(frozen=True)
class SpectrumFits:
    good_count: int
    flagged_count: int
    spectra: list[SpectrumFit]
    notes: list[str]


def analyse_all(
    spectra: Sequence[Spectrum], notes: Sequence[str] = (), progress: Progress = unwatched
) -> SpectrumFits:
    fits = [analyse(spectrum) for spectrum, _ in in_parts(progress, spectra)]
    flagged = sum(fit.flagged for fit in fits)
    return SpectrumFits(len(fits) - flagged, flagged, fits, list(notes))


def analyse(spectrum: Spectrum) -> SpectrumFit:
    frequency_hz, impedance_ohm = spectrum.frequency_hz, spectrum.impedance_ohm
    inconsistency = inconsistency_percent(frequency_hz, impedance_ohm)
    solutions = fit_orders(frequency_hz, impedance_ohm, inconsistency)
    best = min(solutions, key=lambda one: (one.residual_percent >= GOOD_PERCENT, _bic(one)))
    flagged = best.residual_percent >= GOOD_PERCENT
    errors = dict(zip(parameter_values(best.circuit), _errors_percent(best), strict=True))
    poor = _poorly_determined(spectrum, best, errors)
    if best.circuit.inductance_exponent == 1:
        errors.pop("inductance_exponent", None)
    return SpectrumFit(
        name=spectrum.name,
        file=str(spectrum.path),
        ah=spectrum.ah,
        points=len(frequency_hz),
        lowest_hz=float(frequency_hz.min()),
        highest_hz=float(frequency_hz.max()),
        residual_percent=best.residual_percent,
        flagged=flagged,
        reason=_reason(spectrum, best, inconsistency) if flagged else "",
        inconsistency_percent=inconsistency,
        arc_count=len(best.circuit.arcs),
        residual_percent_by_arc_count={len(s.circuit.arcs): s.residual_percent for s in solutions},
        crossing_ohm=_crossing_ohm(spectrum),
        circuit=best.circuit,
        error_percent=errors,
        poorly_determined=[name for name in errors if name in poor],
        spectrum=spectrum,
    )


def parameter_values(circuit: Circuit) -> dict[str, float]:
    """The fitted parameters by name, in the solver's order."""
    unused = "inductance_exponent" if circuit.inductance_shunt_ohm else "inductance_shunt_ohm"
    values = {name: value for name, value in vars(circuit).items() if name not in ("arcs", unused)}
    for number, arc in enumerate(circuit.arcs, 1):
        values |= {f"arc{number}_{name}": value for name, value in vars(arc).items()}
    return values


def _bic(solution: Solution) -> float:
    readings = 2 * len(solution.residuals)
    misfit = math.log(solution.residual_percent**2 + FINEST_PERCENT**2)
    return readings * misfit + parameter_count(len(solution.circuit.arcs)) * math.log(readings)


def _errors_percent(solution: Solution) -> list[float]:
    residuals = as_reals(solution.residuals)
    squares = float(residuals @ residuals) + 1e-30
    variance = squares / (len(residuals) - len(solution.sensitivities))
    variance = max(variance, (FINEST_PERCENT / 100) ** 2 / 2)
    # Neighbouring points that miss alike count as fewer readings.
    alike = float(np.clip(residuals[1:] @ residuals[:-1] / squares, 0, 0.9))
    deviation = math.sqrt(variance * (1 + alike) / (1 - alike))
    return [100 * deviation * float(one) for one in solution.sensitivities]


def _poorly_determined(spectrum: Spectrum, best: Solution, errors: dict[str, float]) -> set[str]:
    poor = {
        name
        for (name, error), at_limit in zip(errors.items(), best.at_limit, strict=True)
        if at_limit or error > POOR_ERROR_PERCENT
    }
    for number, arc in enumerate(best.circuit.arcs, 1):
        peak_hz = 1 / (2 * math.pi * arc.time_constant_s)
        if not spectrum.frequency_hz.min() <= peak_hz <= spectrum.frequency_hz.max():
            poor |= {f"arc{number}_resistance_ohm", f"arc{number}_time_constant_s"}
    if spectrum.frequency_hz.min() > DIFFUSION_BELOW_HZ:
        poor |= {"warburg_ohm", "warburg_exponent"}
    return poor


def _crossing_ohm(spectrum: Spectrum) -> float | None:
    real_ohm, imaginary_ohm = spectrum.impedance_ohm.real, spectrum.impedance_ohm.imag
    capacitive = np.flatnonzero(imaginary_ohm < 0)
    if not len(capacitive) or capacitive[0] == 0:
        return None
    pair = [capacitive[0], capacitive[0] - 1]
    return float(np.interp(0, imaginary_ohm[pair], real_ohm[pair]))


def _reason(spectrum: Spectrum, best: Solution, inconsistency: float) -> str:
    where = (
        f"The fit misses most at {spectrum.frequency_hz[np.abs(best.residuals).argmax()]:.3g} Hz."
    )
    if inconsistency > 0.6 * best.residual_percent:
        return (
            f"{where} No passive circuit does much better: the cell drifted, the "
            "signal was too large, or the readings are noisy. Rest the cell and measure again."
        )
    return f"{where} The readings are consistent, but hold more than this circuit can show."

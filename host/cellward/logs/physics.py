"""Check a log's units and the sign of its current against how cells behave."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cellward.errors import InputError
from cellward.logs.log import Floats
from cellward.logs.timeline import find_gaps
from cellward_core.ranges import MAX_CELL_MV, MAX_CURRENT_MA

LOWEST_CELL_V = 0.5
HIGHEST_CELL_V = MAX_CELL_MV / 1000
KELVIN_RANGE = (200, 400)
LONGEST_STEP_S = 60  # beyond it, relaxation may outweigh the response to a step in current
LEAST_RESPONSE_V = 0.003
# A steady current shows its sign only once it has moved real charge, and the voltage with it.
LEAST_STEADY_S = 120
LEAST_STEADY_AH = 0.02
LEAST_STEADY_V = 0.03
STEADY_VOLTS_ALONE = 0.08
AGREEMENT = 0.8
MEDIAN_ROWS = 200_000
SORTED_ROWS = 1 << 15
HALF_CELL_A = 0.05  # laboratory half cells, which do sit near 0 V, carry less
MOST_UNLABELLED_A = 1000
LEAST_CELL_OHM = 1.5e-4
LARGEST_CELL_AH = 700


def thinned(values: Floats) -> Floats:
    """Enough rows for a median."""
    return values[:: len(values) // MEDIAN_ROWS + 1]


def check_units(
    path: Path, columns: dict[str, Floats], lines: NDArray[np.int64], any_battery: bool
) -> list[str]:
    """Judged by medians over all the sensors of a kind, so that no fault looks like a unit.

    With `any_battery`, a voltage that is possible but not one cell's only gets a note.
    """
    samples = {name: thinned(column) for name, column in columns.items()}
    medians = {
        name: float(
            np.nanmedian(np.abs(column if np.isnan(samples[name]).all() else samples[name]))
        )
        for name, column in columns.items()
        if not np.isnan(column).all()
    }

    def refuse(name: str, problem: str, remedy: str) -> InputError:
        row = int(np.nanargmin(np.abs(np.abs(columns[name]) - medians[name])))
        value = f"{name} is {columns[name][row]:g}, {problem}"
        return InputError(path, value, remedy, int(lines[row]))

    cells = sorted((name for name in medians if name.endswith("_v")), key=medians.__getitem__)
    cell, doubt = cells[len(cells) // 2], None
    if medians[cell] > 1000 * LOWEST_CELL_V * 3:
        raise refuse(cell, "which looks like millivolts.", "If so, add --unit voltage=mV.")
    if medians[cell] > HIGHEST_CELL_V:
        remedy = (
            "For a pack, give each cell's in cell1_v, cell2_v... or by --column cells=TITLE, "
            "or else their number in --series."
        )
        doubt = refuse(cell, "which is too high for one cell.", remedy)
    elif medians[cell] < LOWEST_CELL_V or np.nanmedian(columns[cell]) < 0:
        remedy = "Unless this is a half cell, check the sense wires, and --unit voltage=V."
        doubt = refuse(cell, "which is too low for a full cell.", remedy)
        any_battery |= 0 < working_current(columns["current_a"]) < HALF_CELL_A
    if doubt and not any_battery:
        raise doubt
    probes = [name for name in medians if name.endswith("_c")]
    if probes and all(medians[name] > KELVIN_RANGE[0] for name in probes):
        if medians[probes[0]] < KELVIN_RANGE[1]:
            remedy = "If so, add --unit temperature=K; for tenths, give a scale in --mapping."
            raise refuse(probes[0], "which looks like kelvin.", remedy)
        remedy = "Give its scale in --mapping, or leave it out with --column temperature=."
        raise refuse(probes[0], "which no cell survives.", remedy)
    if medians["current_a"] > MAX_CURRENT_MA / 1000:
        raise refuse("current_a", "which looks like milliamperes.", "If so, add --unit current=mA.")
    return [f"{doubt.problem} {doubt.remedy}"] if doubt else []


def doubt_about_amperes(time_s: Floats, current_a: Floats, voltage_v: Floats) -> str | None:
    """Why a current of no stated unit is too large to be in amperes."""
    if (working_a := working_current(current_a)) > MOST_UNLABELLED_A:
        return f"it reaches {working_a:g}"
    step_s = np.where(find_gaps(time_s), 0, np.diff(time_s, prepend=time_s[0]))
    steps = current_steps(time_s, current_a, voltage_v)
    ohm = np.abs(np.diff(voltage_v)[steps - 1] / np.diff(current_a)[steps - 1])
    if len(steps) and np.median(ohm) < LEAST_CELL_OHM:
        return f"in amperes the cell would have {1000 * np.median(ohm):.2g} milliohms"
    swing_ah = np.ptp(np.nancumsum(current_a * step_s)) / 3600
    # Over a long log, a sensor's offset adds up as well.
    if swing_ah > LARGEST_CELL_AH and working_a > 100 and np.sum(step_s) < 3 * 86400:
        return f"in amperes it would move {swing_ah:.0f} Ah"
    return None


def typical_voltage(cell_v: Floats) -> Floats:
    """The middle cell of each row, which one failed sense wire does not move."""
    if cell_v.shape[1] == 1:
        return cell_v[:, 0]
    typical_v = np.empty(len(cell_v))
    for start in range(0, len(cell_v), SORTED_ROWS):
        rows = cell_v[start : start + SORTED_ROWS]
        middle = np.maximum(np.isfinite(rows).sum(axis=1) - 1, 0) // 2
        typical_v[start : start + len(rows)] = np.sort(rows, axis=1)[np.arange(len(rows)), middle]
    return typical_v


def working_current(current_a: Floats) -> float:
    """The largest current that lasts for two rows, which no spike can raise."""
    size_a = np.nan_to_num(np.abs(current_a))
    return float(np.minimum(size_a[1:], size_a[:-1]).max(initial=0))


def current_steps(time_s: Floats, current_a: Floats, voltage_v: Floats) -> NDArray[np.intp]:
    """The rows at which the current changed markedly and the voltage answered."""
    sudden = np.diff(time_s) <= LONGEST_STEP_S
    marked = np.abs(np.diff(current_a)) > max(0.1 * working_current(current_a), 0.02)
    answered = np.abs(np.diff(voltage_v)) >= LEAST_RESPONSE_V
    return np.flatnonzero(sudden & marked & answered) + 1


def check_sign(
    path: Path, time_s: Floats, current_a: Floats, voltage_v: Floats, lines: NDArray[np.int64]
) -> None:
    """Charging raises a cell's voltage: at once through its resistance, and then as it fills."""
    steps = current_steps(time_s, current_a, voltage_v)
    step_a = current_a[steps] - current_a[steps - 1]
    response_v = (voltage_v[steps] - voltage_v[steps - 1]) * np.sign(step_a)
    starts, drift_v = _steady_stretches(time_s, current_a, voltage_v)
    if not (current_a < -0.02 * working_current(current_a)).any():
        _check_signed(path, starts, drift_v, response_v, lines)
    if _mostly_negative(response_v) and not _voltage_lags(steps, step_a, voltage_v):
        # One or two steps may be chance, so the steady stretches must not disagree.
        clear = len(steps) >= 5 or (drift_v.sum() <= 0 and response_v.sum() < -0.015)
        if clear:
            worst = int(response_v.argmin())
            row = steps[worst]
            evidence = (
                f"current_a goes from {current_a[row - 1]:g} to {current_a[row]:g} here, but the "
                f"voltage {'falls' if step_a[worst] > 0 else 'rises'} by "
                f"{-1000 * response_v[worst]:.0f} mV"
            )
            raise _reversed(path, evidence, int(lines[row]))
    unsettled = len(steps) < 5 and response_v.sum() < 0.015
    if unsettled and _mostly_negative(drift_v) and drift_v.sum() < -STEADY_VOLTS_ALONE:
        row = starts[drift_v.argmin()]
        evidence = (
            f"current_a stays near {current_a[row]:g} from here on, but the voltage "
            f"{'falls' if current_a[row] > 0 else 'rises'} by {-1000 * drift_v.min():.0f} mV"
        )
        raise _reversed(path, evidence, int(lines[row]))


def _check_signed(
    path: Path,
    starts: NDArray[np.intp],
    drift_v: Floats,
    response_v: Floats,
    lines: NDArray[np.int64],
) -> None:
    """For a current that is never negative, under which the voltage both rises and falls."""
    # A cold cell that warms up may sink under a charge, but answers no step the wrong way.
    least_v = LEAST_STEADY_V if (response_v < -0.015).any() else 2 * STEADY_VOLTS_ALONE
    if min(drift_v.max(initial=0), -drift_v.min(initial=0)) > least_v:
        raise InputError(
            path,
            f"The current seems to have no sign: from here it takes {-1000 * drift_v.min():.0f} mV "
            f"off the voltage, and elsewhere it adds {1000 * drift_v.max():.0f} mV.",
            "Name the column that tells charge from discharge with --column state=TITLE.",
            int(lines[starts[drift_v.argmin()]]),
        )


def _mostly_negative(values: Floats) -> bool:
    negative = values < 0
    return bool(
        negative.sum() >= AGREEMENT * len(values) > 0
        or -values[negative].sum() > 0.95 * np.abs(values).sum() > 0
    )


def _voltage_lags(steps: NDArray[np.intp], step_a: Floats, voltage_v: Floats) -> bool:
    """Whether the voltage answers rightly, but a row early or late, as with two instruments."""
    change_v = np.pad(np.nan_to_num(np.diff(voltage_v)), (2, 1))
    early, now, late = (float(change_v[steps + shift] @ np.sign(step_a)) for shift in (0, 1, 2))
    return max(early, late) > -1.05 * now


def _steady_stretches(
    time_s: Floats, current_a: Floats, voltage_v: Floats
) -> tuple[NDArray[np.intp], Floats]:
    """Each stretch's first row, and how far the voltage moved the way that the current pushes."""
    working_a = working_current(current_a)
    flowing = (np.abs(current_a) > 0.3 * working_a) & np.isfinite(voltage_v)
    direction = np.where(flowing, np.sign(current_a), 0)
    broken = (np.diff(direction) != 0) | (np.abs(np.diff(current_a)) > 0.1 * working_a)
    starts = np.flatnonzero(np.concatenate([[True], broken]) | find_gaps(time_s))
    ends = np.append(starts[1:], len(time_s)) - 1
    length_s = time_s[ends] - time_s[starts]
    drift_v = (voltage_v[ends] - voltage_v[starts]) * direction[starts]
    telling = (
        (length_s >= LEAST_STEADY_S)
        & (np.abs(current_a[starts]) * length_s / 3600 >= LEAST_STEADY_AH)
        & (np.abs(drift_v) >= LEAST_STEADY_V)
        # A current that tapers lets the voltage drift back.
        & (np.abs(current_a[ends]) >= 0.9 * np.abs(current_a[starts]))
    )
    return starts[telling], drift_v[telling]


def _reversed(path: Path, evidence: str, line: int) -> InputError:
    remedy = "If the file's current is positive when discharging, add --positive discharge."
    return InputError(path, f"The current's sign looks reversed: {evidence}.", remedy, line)

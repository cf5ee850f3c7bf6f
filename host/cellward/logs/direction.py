"""Give a current its sign where the file keeps the direction elsewhere."""

import re
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.logs.formats import STATES
from cellward.logs.layout import Layout
from cellward.logs.log import Floats
from cellward.logs.physics import LEAST_RESPONSE_V, typical_voltage
from cellward.logs.quick import Texts
from cellward.logs.titles import keys_of

STEP_ROW = re.compile(
    r"^\W*\d+-\d+\W+([CD])-C[CVPR]\w*[\s\"]*([,;\t])[\s\"]*(\d+(?:(?!\2)[.,]\d+)?)", re.I | re.M
)
# How far a step's counted capacity may be from the integral of its rows.
STEP_TOLERANCE = 0.01


def give_sign(
    path: Path,
    preamble: str,
    layout: Layout,
    time_s: Floats,
    current_a: Floats,
    cell_v: Floats,
    ways: Floats | None,
) -> list[str]:
    """In place. `ways` are the directions that the file's states give, if it has any."""
    positive, state = layout.options.positive, layout.singles.get("state")
    unsigned, source = not (current_a < 0).any(), state.title if state else "the step rows"
    if "state" in layout.options.readings:
        if ways is not None and not ways.any() and unsigned and (current_a > 0).any():
            problem = f"{source} shows neither a charge nor a discharge."
            remedy = "Write charge and discharge there, or C and D; or give the current a sign."
            raise InputError(path, problem, remedy)
    elif "current" in layout.singles and layout.singles["current"].title == "current_a":
        # A plain log's current has its sign, and a state there is the BMS's own.
        ways = None
    if layout.format.step_table and unsigned and positive != "discharge":
        voltage_v, source = typical_voltage(cell_v), "the table of steps"
        ways = directions_from_steps(preamble, time_s, current_a, voltage_v)
        if ways is None:
            ways, source = directions_from_voltage(current_a, voltage_v), "the voltage"
    if positive != "discharge":
        return [] if ways is None else sign_by_states(current_a, ways, source, positive is None)
    # A current that is positive both ways has no sign to reverse.
    if ways is not None and unsigned and all(current_a[ways == way].any() for way in (1, -1)):
        return sign_by_states(current_a, ways, source)
    np.subtract(0, current_a, out=current_a)
    return ["Reversed the current, which this file gives as positive when discharging."]


def direction_of(state: str) -> int:
    # Each key on its own, since that from a wrong code page may begin with anything.
    for key in keys_of(state.strip()[:40]):
        if way := next((way for way, words in STATES if re.search(words, key)), 0):
            return way
    return 0


def directions_of(states: Texts) -> Floats:
    """1 where the state is a charge, -1 a discharge, and otherwise 0."""
    parts = []
    for chunk in states.chunks:
        coded = chunk.dictionary_encode()
        ways = np.array([direction_of(state) for state in coded.dictionary.to_pylist()], np.float64)
        parts.append(ways[coded.indices.to_numpy()])
    return np.concatenate(parts)


def sign_by_states(
    current_a: Floats, ways: Floats, source: str, may_reverse: bool = True
) -> list[str]:
    """In place. Nothing changes where the current's own sign agrees with the states."""
    charging_a, discharging_a = (np.nansum(current_a[ways == way]) for way in (1, -1))
    if may_reverse and charging_a < 0 <= discharging_a:
        current_a *= -1
        return [f"Reversed the current, which is negative where {source} shows a charge."]
    against_a = np.nansum(np.abs(current_a[ways == -1]))
    # A logger's state may lag its current, so the two must disagree nearly always.
    if discharging_a <= 0.9 * against_a:
        return []
    notes = [f"The current is positive in discharges too, so its direction comes from {source}."]
    if not (current_a < 0).any():
        # A step's last row may have a state of its own, while the current still flows.
        told = np.maximum.accumulate(np.where((ways != 0) | (current_a == 0), range(len(ways)), 0))
        if untold := np.count_nonzero((ways == 0) & (ways[told] != 0)):
            notes.append(f"In {untold:,} rows it gives none, so the one before was kept.")
        ways = ways[told]
    current_a[(ways == -1) & (current_a != 0)] *= -1
    return notes


def directions_from_voltage(current_a: Floats, voltage_v: Floats) -> Floats:
    """For each stretch between rests: a charge holds the voltage above the rests beside it."""
    flowing = np.abs(current_a) > 0
    edges = np.flatnonzero(np.diff(flowing, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2] - 1
    before, after = np.maximum(starts - 1, 0), np.minimum(ends + 1, len(flowing) - 1)
    raised_v = voltage_v[starts] - voltage_v[before] + voltage_v[ends] - voltage_v[after]
    raised_v = np.where(np.abs(raised_v) > LEAST_RESPONSE_V, raised_v, 0)
    raised_v = np.where(raised_v, raised_v, voltage_v[ends] - voltage_v[before])
    ways = np.zeros(len(flowing))
    ways[flowing] = np.repeat(np.sign(np.nan_to_num(raised_v)), ends + 1 - starts)
    return ways


def directions_from_steps(
    preamble: str, time_s: Floats, current_a: Floats, voltage_v: Floats
) -> Floats | None:
    """From a table of steps and their capacities, which says nothing of when each one began.

    The direction turns at the largest fitting step in voltage, near where that charge has passed.
    """
    runs: list[list[float]] = []
    for letter, _, capacity in STEP_ROW.findall(preamble):
        way = 1.0 if letter.upper() == "C" else -1
        if not runs or runs[-1][0] != way:
            runs.append([way, 0])
        runs[-1][1] += float(capacity.replace(",", "."))
    if not runs:
        modes = set(re.findall(r"\b([CD])-C[CVPR]\b", preamble.upper()))
        runs = [[1 if modes == {"C"} else -1, 0]] if len(modes) == 1 else []
    if not runs:
        return None
    passed_ah = np.cumsum(np.nan_to_num(np.abs(current_a)) * np.diff(time_s, prepend=time_s[0]))
    passed_ah /= 3600
    jump_v = np.nan_to_num(np.diff(voltage_v, prepend=voltage_v[0]))
    ways, start = np.empty(len(time_s)), 0
    for way, capacity_ah in runs[:-1]:
        due_ah = passed_ah[max(start - 1, 0)] + capacity_ah
        slack_ah = STEP_TOLERANCE * capacity_ah + 0.001
        first, last = np.searchsorted(passed_ah, [due_ah - 10 * slack_ah, due_ah + 10 * slack_ah])
        near = slice(max(int(first), start), int(last) + 1)
        fit = -way * jump_v[near] / (1 + ((passed_ah[near] - due_ah) / slack_ah) ** 2)
        end = near.start + int(fit.argmax()) if len(fit) else len(time_s)
        ways[start:end], start = way, end
    ways[start:] = runs[-1][0]
    return ways

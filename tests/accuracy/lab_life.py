"""The forecasts of `cellward lab life` on measured cells, cut short at shares of their life.

python lab_life.py [targets] [own] [constants] [published] [heat] [lstm]

Each entry is the mean error in % of life / the % of intervals that hold the truth / their median
width in % of life. A forecast of more than ten lives, or none, counts as ten.
"""

import os
import re
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from cellward.lab.life.alone import fades, remaining_range, state_of
from cellward.lab.life.forecast import forecast_life
from cellward.lab.life.history import without_outliers
from cellward.lab.life.laws import LAWS, law_outlook
from cellward.lab.life.learned import Corrector, Lessons, lessons_of
from cellward.lab.life.lstm import lstm_outlook
from cellward.lab.life.reading import read_history
from cellward.lab.life.references import Reference
from cellward.lab.life.rivals import rival_outlooks

# The first of each pair was in view when the constants were chosen, and the second was not.
THRESHOLDS_AH = {
    "mit": (0.90, 0.97),
    "tbsi_sunwoda": (0.88, 0.82),
    "oxford": (0.61, 0.65),
    "calce": (0.88, 0.77),
    "nasa": (1.50, 1.60),
}
SHARES = (0.25, 0.5, 0.8)
TARGET_SHARES = (0.5, 0.8)
MOST_LIVES = 10
# The constants that move the answer, as opposed to the width of its interval.
TUNED = {
    "alone": ("RECENCY", "KNEE_PER_AGE", "KNEE_PER_LOSS", "CLEAR_GROWTH"),
    "trend": ("INDEPENDENT_POINTS",),
    "learned": ("LIKENESS_DISTANCE", "CYCLE_WEIGHT", "SLOW_RATE", "OWN_VARIANCE", "CUT_VARIANCE"),
}
CONSTANT_DRAWS = 30


def measured_cells(reference, name, threshold_ah=None):
    """The truth is found apart from the product: where the median of 5 rows stays below."""
    threshold_ah, cells = threshold_ah or THRESHOLDS_AH[name][0], []
    for path in sorted((reference / "data" / "ageing" / name).glob("*.csv")):
        history = read_history(path)
        rows = np.lib.stride_tricks.sliding_window_view(np.pad(history.capacity_ah, 2, "edge"), 5)
        last_above = np.flatnonzero(np.median(rows, axis=1) > threshold_ah)[-1]
        cells.append(Reference(history, threshold_ah, history.cycle[last_above + 1]))
    return cells


def cut(cell, share):
    return cell.history.until(share * cell.eol_cycle)


def score(cells, forecasts):
    """Mean error, coverage and median width, all in %."""
    lives = np.array([[cell.eol_cycle] for cell in cells])
    found = np.nan_to_num(np.array(forecasts, dtype=float), nan=np.inf) / lives
    eol, low, high = np.minimum(found, MOST_LIVES).T
    held = (low <= 1) & (high >= 1)
    return 100 * np.abs(eol - 1).mean(), 100 * held.mean(), 100 * np.median(high - low)


def alone(cells, share):
    states = [state_of(cut(cell, share)) for cell in cells]
    return [
        state.now + remaining_range(state, cells[0].threshold_ah) if fades(state) else [None] * 3
        for state in states
    ]


def answered(cell, share, others=()):
    """What the command prints. `alone` and `taught` are quicker ways to much the same."""
    histories = [one.history for one in others if one is not cell]
    life = forecast_life(cut(cell, share), cell.threshold_ah, histories)
    return life.eol_cycle, life.low, life.high


def taught(cells, shares, group_of, teachers=None):
    """Forecasts by share. No cell learns from one of its own group."""
    teachers = teachers or cells
    lessons, forecasts = lessons_of(teachers), {share: [None] * len(cells) for share in shares}
    groups = np.array([group_of(one) for one in teachers])[lessons.cell]
    for group in dict.fromkeys(map(group_of, cells)):
        kept = groups != group
        corrector = Corrector(
            Lessons(lessons.features[kept], lessons.misses[kept], lessons.cell[kept])
        )
        for place in (at for at, cell in enumerate(cells) if group_of(cell) == group):
            for share in shares:
                state = state_of(cut(cells[place], share))
                correction = corrector.correct(state, cells[place].threshold_ah)
                forecasts[share][place] = state.now + correction.remaining_cycles
    return forecasts


def name_of(cell):
    return cell.history.name


def batch_of(cell):
    """MIT's batch, or TBSI's temperature."""
    return re.search(r"^b\d|T\d\d", cell.history.name)[0]


def taught_by_fifths(cells):
    fifth = {name_of(one): place % 5 for place, one in enumerate(cells)}
    return taught(cells, TARGET_SHARES, lambda one: fifth[name_of(one)])


def show(label, cells, by_share):
    entries = (
        "{:.0%}: {:5.1f} /{:4.0f} /{:4.0f}".format(share, *score(cells, forecasts))
        for share, forecasts in by_share.items()
    )
    print(f"{label:42}", *entries, sep="   ", flush=True)


def targets(reference):
    cells = measured_cells(reference, "mit")
    for label, others in (("alone", ()), ("with the other cells", cells)):
        found = {share: [answered(one, share, others) for one in cells] for share in TARGET_SHARES}
        show(f"mit, as the command answers, {label}", cells, found)


def own(reference):
    mit = measured_cells(reference, "mit")
    for name, thresholds_ah in THRESHOLDS_AH.items():
        for threshold_ah in thresholds_ah:
            cells, label = measured_cells(reference, name, threshold_ah), f"{name} {threshold_ah}"
            shares = TARGET_SHARES if name in ("oxford", "nasa") else SHARES
            show(f"{label} alone", cells, {share: alone(cells, share) for share in shares})
            show(f"{label} with the other cells", cells, taught(cells, shares, name_of))
            if name in ("mit", "tbsi_sunwoda"):
                show(f"{label} with the other batches", cells, taught(cells, shares, batch_of))
            if name != "mit" and threshold_ah == thresholds_ah[0]:
                show(
                    f"{label} with MIT's",
                    cells,
                    taught(cells, shares, lambda one: one.threshold_ah, mit),
                )
    show(
        "mit 0.9 with TBSI's",
        mit,
        taught(
            mit, SHARES, lambda one: one.threshold_ah, measured_cells(reference, "tbsi_sunwoda")
        ),
    )


def constants(reference):
    """The shipped constants saw the scored cells. Draw others, from half to twice their size."""
    cells, random = measured_cells(reference, "mit"), np.random.default_rng(0)
    draws = []
    for _ in range(CONSTANT_DRAWS):
        with ExitStack() as stack:
            for part, names in TUNED.items():
                module = sys.modules[f"cellward.lab.life.{part}"]
                drawn = {name: getattr(module, name) * 2 ** random.uniform(-1, 1) for name in names}
                stack.enter_context(patch.multiple(module, **drawn))
            by_itself = [alone(cells, share) for share in TARGET_SHARES]
            draws.append([by_itself, list(taught_by_fifths(cells).values())])
    lives = np.array([cell.eol_cycle for cell in cells])
    batches = np.array([batch_of(cell) for cell in cells])
    for way, label in enumerate(("alone", "with four fifths")):
        found = np.array([draw[way] for draw in draws])  # by draw, share and cell
        errors = 100 * np.abs(found[..., 0] / lives - 1)
        best = [errors[..., batches != batch].mean(axis=(1, 2)).argmin() for batch in batches]
        chosen = np.array([found[draw, :, place] for place, draw in enumerate(best)])
        by_share = dict(zip(TARGET_SHARES, chosen.swapaxes(0, 1), strict=True))
        show(f"{label}, chosen on the other batches", cells, by_share)
        for share, means in zip(TARGET_SHARES, errors.mean(axis=2).T, strict=True):
            spread = np.quantile(means, (0, 0.5, 1)).round(1)
            print(f"  {share:.0%}: the best, the median and the worst draw miss by", *spread)


def compare(label, cells, outlooks_of):
    by_method = {}
    for share in TARGET_SHARES:
        for cell in cells:
            for one in outlooks_of(cell, without_outliers(cut(cell, share))):
                forecasts = by_method.setdefault(one.method, {}).setdefault(share, [])
                forecasts.append((one.eol_cycle, one.low, one.high))
    for method, by_share in by_method.items():
        show(f"{label} {method}", cells, by_share)


def published(reference):
    for name in THRESHOLDS_AH:
        cells = measured_cells(reference, name)
        compare(name, cells, lambda cell, known: rival_outlooks([known], cell.threshold_ah))


def heat(reference):
    """Each TBSI cell with those of the other three temperatures."""
    cells = measured_cells(reference, "tbsi_sunwoda")
    heated = [replace(one.history, temperature_c=float(batch_of(one)[1:])) for one in cells]

    def outlooks_of(cell, known):
        known = replace(known, temperature_c=float(batch_of(cell)[1:]))
        others = [one for one in heated if one.temperature_c != known.temperature_c]
        return [law_outlook(law, [known, *others], cell.threshold_ah) for law in LAWS]

    compare("tbsi_sunwoda, all temperatures,", cells, outlooks_of)
    print(law_outlook("throughput", heated, cells[0].threshold_ah).parameters)


def lstm(reference):
    cells = measured_cells(reference, "mit")[::8]
    compare(
        "every eighth of mit", cells, lambda cell, known: [lstm_outlook(known, cell.threshold_ah)]
    )


if __name__ == "__main__":
    folder = Path(os.environ.get("CELLWARD_REFERENCE") or Path(__file__).parents[3] / "shared")
    parts = {part.__name__: part for part in (targets, own, constants, published, heat, lstm)}
    for asked in sys.argv[1:] or parts:
        parts[asked](folder)

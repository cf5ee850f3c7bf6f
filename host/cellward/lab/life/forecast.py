"""When a cell will wear out: our own forecast, with the published methods beside it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from cellward.errors import InputError
from cellward.lab.document import PLOT_ONLY
from cellward.lab.life.alone import fades, remaining_range, state_of
from cellward.lab.life.history import History, without_outliers, worn_out_at
from cellward.lab.life.learned import FULL_LIKENESS, NO_LIKENESS, Corrector, lessons_of
from cellward.lab.life.outlook import Outlook, whole_cycles
from cellward.lab.life.references import Reference, choose_references, same_cell
from cellward.lab.life.rivals import check_choice, rival_outlooks
from cellward.progress import Progress, unwatched

LATE_START = 0.05  # of the cell's age
PLUNGE = 0.05  # of the capacity
FAR_AGES = 2
LOWEST_THRESHOLD = 0.02  # of the capacity: any lower is a slip of units
USUAL_THRESHOLD = 0.6


@dataclass(frozen=True)
class Life:
    eol_cycle: int | None
    low: int | None
    high: int | None
    status: Literal["forecast", "reached", "no_fade"]
    method: str
    remaining_cycles: int | None
    last_cycle: float
    capacity_ah: float  # now, smoothed
    threshold_ah: float
    references_used: int
    likeness: float | None  # of the references to the cell, 0 to 1
    methods: list[Outlook]
    storage_loss_per_month: float | None  # by Toshiba's law, for LCO
    warnings: list[str]
    notes: list[str]
    cell: History = field(metadata=PLOT_ONLY)
    references: list[Reference] = field(metadata=PLOT_ONLY)


def forecast_life(
    cell: History,
    threshold_ah: float,
    others: Sequence[History] = (),
    method: str | None = None,
    future_c: float | None = None,
    progress: Progress = unwatched,
) -> Life:
    """Raises InputError. `method` names a published one to answer in place of our own."""
    state, clean = state_of(cell), without_outliers(cell)
    _check_threshold(cell.name, threshold_ah, state.peak_ah)
    tempered = (one for one in others if one.temperature_c is not None)
    kin = [without_outliers(one) for one in tempered if not same_cell(cell, one)]
    check_choice([clean, *kin], method, future_c)
    notes, warnings = [*cell.notes], list[str]()
    if dropped := len(cell.cycle) - len(clean.cycle):
        notes.append(f"Left out {dropped} of {len(cell.cycle)} rows as outliers.")
    life = Life(
        *(None, None, None, "no_fade", "alone", None),
        last_cycle=cell.now,
        capacity_ah=state.recent.level * state.peak_ah,
        threshold_ah=threshold_ah,
        references_used=0,
        likeness=None,
        methods=[],
        storage_loss_per_month=None,
        warnings=warnings,
        notes=notes,
        cell=cell,
        references=[],
    )
    if (reached := worn_out_at(cell, threshold_ah)) is not None:
        return _answered(replace(life, status="reached"), _measured(clean, threshold_ah, reached))

    plunged = clean.now < cell.now and cell.capacity_ah[-1] < (1 - PLUNGE) * life.capacity_ah
    if plunged:
        warnings.append(
            f"The last row, of {cell.capacity_ah[-1]:.4g} Ah, is far below the trend and was left "
            "out. If it is real, the cell is failing now: measure again."
        )
    fading = fades(state)
    remaining = {"alone": remaining_range(state, threshold_ah)} if fading else {}
    references, remarks = choose_references(cell, others, threshold_ah)
    notes += remarks
    first_share = cell.cycle[0] / cell.now
    lessons = references and lessons_of(references, first_share * (first_share > LATE_START))
    if lessons and len(lessons.cell):
        correction = Corrector(lessons).correct(state, threshold_ah)
        life = replace(life, likeness=correction.likeness)
        if correction.likeness > (NO_LIKENESS if fading else FULL_LIKENESS):
            remaining = {"references": correction.remaining_cycles, **remaining}
            life = replace(life, references_used=len(references), references=references)
    if others and "references" not in remaining:
        warnings.append("No reference is both usable and like this cell, so none was used.")
    elif life.likeness is not None and life.likeness < FULL_LIKENESS:
        warnings.append("The references are only somewhat like this cell, and count in part.")
    if not remaining:
        return life

    own = [
        Outlook(name, *whole_cycles(*(cell.now + np.maximum(cycles, 1))))
        for name, cycles in remaining.items()
    ]
    methods = own + rival_outlooks([clean, *kin], threshold_ah, method, future_c, progress)
    if next(iter(remaining.values()))[0] > FAR_AGES * cell.now:
        warnings.append("This is early in the cell's life, where the interval misses more often.")
    if threshold_ah < USUAL_THRESHOLD * state.peak_ah:
        warnings.append("The threshold is under 60 % of the capacity: deeper than was checked.")
    if (stored_c := cell.temperature_c if future_c is None else future_c) is not None:
        # It brings the simulator's compiler with it, which is slow to load.
        from cellward.lab.life.published_laws import storage_loss_per_month

        life = replace(life, storage_loss_per_month=storage_loss_per_month(stored_c))
    wanted = method or ("throughput" if future_c is not None else methods[0].method)
    chosen = next(outlook for outlook in methods if outlook.method == wanted)
    if plunged and wanted in remaining:
        chosen = replace(chosen, low=int(cell.now))
    if wanted not in remaining:
        warnings.append(
            f"The interval of {wanted} assumes that its curve is right, and mostly misses."
        )
    return _answered(replace(life, status="forecast", methods=methods), chosen)


def _answered(life: Life, outlook: Outlook) -> Life:
    eol_cycle = outlook.eol_cycle
    return replace(
        life,
        eol_cycle=eol_cycle,
        low=outlook.low,
        high=outlook.high,
        method=outlook.method,
        remaining_cycles=None if eol_cycle is None else max(round(eol_cycle - life.last_cycle), 0),
    )


def _measured(clean: History, threshold_ah: float, reached: float) -> Outlook:
    """The interval runs from before the first row below the threshold to after the last above."""
    below = clean.capacity_ah <= threshold_ah
    first = max(int(below.argmax()) - 1, 0) if below.any() else -1
    last = min(len(below) - int((~below)[::-1].argmax()), len(below) - 1)
    return Outlook("measured", *whole_cycles(np.ceil(reached), *clean.cycle[[first, last]]))


def _check_threshold(name: str, threshold_ah: float, peak_ah: float) -> None:
    if not LOWEST_THRESHOLD * peak_ah < threshold_ah < peak_ah:
        raise InputError(
            "--threshold-ah",
            f"{threshold_ah:g} Ah cannot be the end of life of {name}, which holds "
            f"{peak_ah:.4g} Ah at its best.",
            f"Give a capacity in Ah, such as {0.8 * peak_ah:.3g} for 80 %. If the file is in mAh, "
            "say so in the column's title.",
        )

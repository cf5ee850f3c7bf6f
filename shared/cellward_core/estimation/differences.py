"""How far each cell may differ from the pilot, in SOC and in capacity.

A two-state Kalman filter per cell, after the bias model of Xiong 2020, 5.2.3. Its statistics change
over minutes, so each is renewed once a sweep; `cells.correct_cells` applies the gain at every
estimate.
"""

from cellward_core.arithmetic import (
    ONE28,
    VOLT16,
    clamp,
    combined,
    fraction28,
    ppm_of,
    share28,
    square_root,
    times,
)
from cellward_core.estimation import state, tuning
from cellward_core.estimation.cell_model import ocv_slope_v16_at, ocv_v16_at
from cellward_core.estimation.kalman import diagonal, stretch28_of
from cellward_core.estimation.state import Cell
from cellward_core.layout import Bms
from cellward_core.placement import separate
from cellward_core.ranges import FULL_PPM

# Variances have 32 fraction bits, so errors reach a quarter of full.
MOST_VARIANCE32 = (1 << 27) - 1
MOST_STRETCH_VARIANCE32 = 1 << 26
LEAST_SLOPE_V16 = VOLT16 >> 6
LOST_VARIANCE32 = (1 << 32) // 200**2


def variance32_of(error28: int) -> int:
    error30 = min(error28, ONE28 // 6) << 2
    return times(error30, error30)


def error28_of(variance32: int) -> int:
    return square_root(variance32) << 12


def advance_sweep(bms: Bms, corrected28: int, everything: int) -> None:
    """Visit the cells whose turn has come; all of them after a long step, or if asked."""
    sweep = bms.sweep
    window = bms.window
    count = bms.settings.cell_count
    by_time28 = fraction28(min(window.elapsed_ms, tuning.SWEEP_MS), tuning.SWEEP_MS)
    by_charge28 = min(abs(window.moved_soc28), tuning.SWEEP_SOC28) * (
        ONE28 // tuning.SWEEP_SOC28 + 1
    )
    share = ONE28 if everything else min(max(by_time28, by_charge28) + (1 << 15), ONE28)
    sweep.share10 = share >> 18
    sweep.running_ms = min(sweep.running_ms + window.elapsed_ms, 4 * state.MOST_WINDOW_MS)
    sweep.running_moved28 = clamp(sweep.running_moved28 + window.moved_soc28, -ONE28, ONE28)
    sweep.running_corrected28 = clamp(sweep.running_corrected28 + corrected28, -ONE28, ONE28)
    if sweep.next_cell == 0:
        open_sweep(bms)
    sweep.progress28 = min(sweep.progress28 + share, ONE28)
    due = min(((sweep.progress28 >> 14) * count + 16383) >> 14, count)
    for index in range(sweep.next_cell, due):
        visit(bms, index)
    sweep.next_cell = due
    if sweep.progress28 == ONE28:
        sweep.progress28 = 0
        sweep.next_cell = 0


def move_together(bms: Bms, jump28: int) -> None:
    """The pilot was found elsewhere. Charge that went uncounted has passed through every cell."""
    sweep = bms.sweep
    sweep.running_moved28 = clamp(sweep.running_moved28 + jump28, -ONE28, ONE28)


def open_sweep(bms: Bms) -> None:
    sweep = bms.sweep
    sweep.elapsed_ms = sweep.running_ms
    sweep.moved28 = sweep.running_moved28
    sweep.corrected28 = sweep.running_corrected28
    sweep.running_ms = 0
    sweep.running_moved28 = 0
    sweep.running_corrected28 = 0
    variance32 = variance32_of(bms.filter.soc_error28)
    grown32 = variance32 - sweep.pilot_variance32
    sweep.growth28 = share28(grown32, sweep.pilot_variance32) if grown32 > 0 else 0
    sweep.pilot_variance32 = variance32


@separate
def visit(bms: Bms, index: int) -> None:
    cell = bms.cells[index]
    if index != bms.filter.pilot:
        carry_forward(bms, cell)
        renew_gain(bms, cell)
        cell.visited_lead28 = cell.lead28
        cell.own_bound_ppm = ppm_of(2 * error28_of(cell.lead_variance32))
    publish_health(bms, cell)
    status = bms.status
    if cell.capacity14 < bms.cells[status.weakest_cell].capacity14:
        status.weakest_cell = index
    if cell.resistance27 > bms.cells[bms.sweep.most_resistive].resistance27:
        bms.sweep.most_resistive = index


def carry_forward(bms: Bms, cell: Cell) -> None:
    sweep = bms.sweep
    moved28 = sweep.moved28
    corrected25 = clamp(cell.lead28 - cell.visited_lead28, -ONE28 >> 3, ONE28 >> 3) << 3
    pilot_stretch28 = stretch28_of(bms.filter)
    stretch28 = cell.stretch28 + times(corrected25, cell.lever25)
    cell.stretch28 = clamp(
        stretch28,
        max(state.LEAST_STRETCH28 - pilot_stretch28, -ONE28),
        min(state.MOST_STRETCH28 - pilot_stretch28, ONE28),
    )
    free28 = ONE28 - (cell.link14 << 14)
    lead28 = cell.lead28 + times(moved28, cell.stretch28) - times(sweep.corrected28, free28)
    # No cell is much beyond full or empty, whatever was counted.
    soc28 = bms.filter.soc28
    cell.lead28 = clamp(
        lead28, max(state.LOWEST_SOC28 - soc28, -ONE28), min(state.HIGHEST_SOC28 - soc28, ONE28)
    )
    # New error in the pilot comes from the current that all cells carry.
    cell.link14 = min(cell.link14 + (times(free28, sweep.growth28) + 16383 >> 14), 1 << 14)

    tied32 = times(cell.stretch_variance32, moved28)
    grown32 = (
        times(2 * cell.covariance32 + tied32, moved28) + sweep.elapsed_ms // tuning.LEAD_WANDER_MS
    )
    cell.lead_variance32 = clamp(cell.lead_variance32 + grown32, 1, MOST_VARIANCE32)
    cell.covariance32 = clamp(cell.covariance32 + tied32, -MOST_VARIANCE32, MOST_VARIANCE32)
    wander32 = times(abs(moved28), variance32_of(tuning.STRETCH_WANDER28 >> 2))
    cell.stretch_variance32 = min(cell.stretch_variance32 + wander32, MOST_STRETCH_VARIANCE32)


def noise_v16_of(bms: Bms, cell: Cell, unlike28: int, gap_v16: int) -> int:
    """The error of a cell's misfit, given how its slope and reading differ from the pilot's."""
    model = bms.model
    # Cells are not sampled at one instant.
    noise_v16 = combined(tuning.CHANNEL_ERROR_V16, abs(bms.learning.drop_change_v16) >> 2)
    # Resistances differ by what is not yet learned, and the slow part is never learned.
    unlearned28 = (bms.learning.resistance_error28 >> 1) + tuning.POLARISATION_SPREAD28
    noise_v16 = combined(noise_v16, times(model.polarisation_v16, unlearned28))
    # The model errs differently on different parts of the curve. Cells that read alike are on the
    # same part, wherever they were thought to be.
    apart28 = max(min(abs(cell.lead28), ONE28 >> 3) << 3, unlike28)
    pilot_v16 = combined(model.error_v16, abs(bms.sweep.pilot_misfit_v16))
    noise_v16 = combined(noise_v16, min(times(pilot_v16, apart28), gap_v16))
    return combined(noise_v16, gap_v16 >> 3)


def renew_gain(bms: Bms, cell: Cell) -> None:
    sweep = bms.sweep
    pilot_surface28 = bms.filter.soc28 + bms.model.lag_soc28
    surface28 = pilot_surface28 + cell.lead28
    pilot_slope_v16 = max(ocv_slope_v16_at(bms, pilot_surface28), LEAST_SLOPE_V16)
    slope_v16 = max(ocv_slope_v16_at(bms, surface28), LEAST_SLOPE_V16)
    alike28 = min(
        fraction28(min(pilot_slope_v16, slope_v16), max(pilot_slope_v16, slope_v16)), ONE28
    )
    ocv_v16 = ocv_v16_at(bms, surface28)
    gap_v16 = abs(ocv_v16 + cell.misfit_v16 - bms.model.ocv_v16)
    noise_v16 = noise_v16_of(bms, cell, ONE28 - alike28, gap_v16)
    size_v16 = abs(cell.misfit_v16)

    # The slope that counts is the one on the way to where the misfit points.
    reach28 = clamp(2 * error28_of(cell.lead_variance32), ONE28 >> 7, ONE28 >> 2)
    there28 = surface28 + reach28 if cell.misfit_v16 > 0 else surface28 - reach28
    rise_v16 = abs(ocv_v16_at(bms, there28) - ocv_v16)
    clear = 1 if size_v16 > 2 * noise_v16 else 0
    if clear:
        # A misfit that this rise cannot explain means that a steeper part of the curve is near.
        steep_v16 = min(max(rise_v16, size_v16 >> 1) << 6, reach28)
        slope_v16 = max(fraction28(steep_v16, reach28) >> 6, LEAST_SLOPE_V16)
    if size_v16 > 3 * noise_v16 + rise_v16:
        widen_difference(cell)

    # On a steeper part of the curve than the pilot, a cell also sees the pilot's error.
    seen28 = min(fraction28(min(pilot_slope_v16, slope_v16), slope_v16), ONE28)
    lean28 = (cell.link14 << 14) - seen28
    shared32 = times(times(sweep.pilot_variance32, lean28), lean28)
    total32 = cell.lead_variance32 + max(shared32, 0)

    # The noise is mostly a steady error, so no number of readings gets below it.
    floor32 = variance32_of(fraction28(min(noise_v16, slope_v16), slope_v16))
    idle = 1 if slope_v16 < tuning.FLAT_SLOPE_V16 and not clear else 0
    taken28 = 0
    if total32 >> 2 * idle > floor32:
        time28 = share28(max(sweep.elapsed_ms, tuning.SWEEP_MS >> 3), tuning.DIFFERENCE_READING_MS)
        useful32 = times(total32 - floor32, time28)
        taken28 = min(share28(useful32, floor32 + 1), ONE28 >> 1)
    cell.gain26 = min(times(taken28, fraction28(LEAST_SLOPE_V16, slope_v16)), ONE28 >> 3) << 4
    if idle:
        cell.gain26 = 0
    absorb(cell, taken28, total32, floor32)
    cell.link14 = clamp(cell.link14 - (times(lean28, taken28) + 8192 >> 14), 0, 1 << 14)


def widen_difference(cell: Cell) -> None:
    """The cell is further off than was thought possible, in SOC and maybe in capacity too."""
    if cell.stretch_variance32 < MOST_STRETCH_VARIANCE32 >> 1:
        cell.stretch_variance32 *= 2
        cell.covariance32 = clamp(2 * cell.covariance32, -MOST_VARIANCE32, MOST_VARIANCE32)
    cell.lead_variance32 = min(2 * cell.lead_variance32 + LOST_VARIANCE32, MOST_VARIANCE32)


def absorb(cell: Cell, taken28: int, total32: int, floor32: int) -> None:
    """Shrink the variances by what a correction of this share will tell."""
    cell.lever25 = clamp(
        fraction28(clamp(cell.covariance32 >> 3, -total32, total32), total32), -ONE28, ONE28
    )
    explained32 = times(times(cell.covariance32, cell.lever25), taken28)
    cell.stretch_variance32 = max(
        cell.stretch_variance32 - 8 * clamp(explained32, 0, ONE28 >> 3), 0
    )
    cell.covariance32 = times(cell.covariance32, ONE28 - taken28)
    # What is taken from the reading brings the reading's steady error with it.
    variance32 = cell.lead_variance32 + times(floor32 - cell.lead_variance32, taken28)
    cell.lead_variance32 = clamp(variance32, 1, MOST_VARIANCE32)


def publish_health(bms: Bms, cell: Cell) -> None:
    stretch28 = clamp(
        stretch28_of(bms.filter) + cell.stretch28, state.LEAST_STRETCH28, state.MOST_STRETCH28
    )
    half_capacity28 = fraction28(ONE28 >> 2, (ONE28 + stretch28) >> 1)
    cell.capacity14 = half_capacity28 + 4096 >> 13
    cell.soh_ppm = 2 * ppm_of(half_capacity28)
    # The pilot's variance has 26 fraction bits and a unit of an eighth: the same scale.
    variance32 = max(bms.filter.covariance26[diagonal(state.STRETCH)], 0) + cell.stretch_variance32
    error28 = times(times(error28_of(variance32) << 2, half_capacity28), half_capacity28)
    cell.soh_bound_ppm = min(2 * ppm_of(error28), FULL_PPM)
    # Known means better known than at first, which asks less where the first bound was wide.
    first_ppm = 2 * ppm_of(bms.tables.capacity_error28)
    known_ppm = clamp(tuning.KNOWN_CAPACITY_PPM, first_ppm * 5 >> 3, first_ppm * 7 >> 3)
    cell.soh_known = 1 if cell.soh_bound_ppm <= known_ppm else 0
    cell.resistance_ppm = 4 * ppm_of(cell.resistance27 >> 1)

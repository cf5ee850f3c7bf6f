"""Which cells can limit the string, and how to put one on trial.

Two can, in each direction: the tightest, which has the least voltage to spare for its resistance,
and the last, which has the least charge to give or take and so meets the curve's knee first.
"""

from cellward_core.arithmetic import ONE28, volts16
from cellward_core.capability.codes import CHARGING, DISCHARGING
from cellward_core.capability.prediction import soc_per_charge10_of
from cellward_core.capability.search import probe
from cellward_core.capability.state import MOST_CHARGE14, NOW, Direction
from cellward_core.capability.trim import resistance10_of, trimmed10
from cellward_core.cell_voltage import cell_mv_of
from cellward_core.estimation.cell_model import ocv_v16_at
from cellward_core.layout import Bms
from cellward_core.placement import separate
from cellward_core.ranges import MAX_CELL_MV

# Cells this close in SOC are on the same part of the model's tables.
ALIKE_SOC28 = ONE28 // 32
# Voltages are alike within a sixteenth of what is spare.
ALIKE_VOLTAGE_BITS = 4


def find_worst_cells(bms: Bms) -> None:
    giving = bms.capability.directions[DISCHARGING]
    taking = bms.capability.directions[CHARGING]
    giving.charge14 = min(bms.pack.held28 >> 14, MOST_CHARGE14)
    taking.charge14 = min(bms.pack.room28 >> 14, MOST_CHARGE14)
    giving.last_cell = bms.sweep.emptiest
    taking.last_cell = bms.sweep.fullest
    choose_tightest(bms, giving, bms.status.lowest_mv, bms.settings.cell_undervoltage_mv, -1)
    choose_tightest(bms, taking, bms.status.highest_mv, bms.settings.cell_overvoltage_mv, 1)


def choose_tightest(
    bms: Bms, direction: Direction, extreme_mv: int, limit_mv: int, sign: int
) -> None:
    """Mostly the highest resistance with the most extreme voltage errs little, and safely."""
    index = bms.sweep.most_resistive
    if abs(extreme_mv - cell_mv_of(bms, index)) << ALIKE_VOLTAGE_BITS > sign * (
        limit_mv - extreme_mv
    ):
        index = tightest_of_all(bms, limit_mv, sign)
        extreme_mv = cell_mv_of(bms, index)
    direction.tightest_cell = index
    direction.tightest_mv = extreme_mv


@separate
def tightest_of_all(bms: Bms, limit_mv: int, sign: int) -> int:
    # The ratio is kept as its two parts, which saves dividing.
    least_mv = MAX_CELL_MV
    its_resistance10 = 1
    tightest = 0
    for index in range(bms.settings.cell_count):
        spare_mv = sign * (limit_mv - cell_mv_of(bms, index))
        resistance10 = resistance10_of(bms.cells[index])
        if spare_mv * its_resistance10 < least_mv * resistance10:
            least_mv = spare_mv
            its_resistance10 = resistance10
            tightest = index
    return tightest


def suspect_count(bms: Bms, direction: Direction) -> int:
    """1 where the two are so alike that one trial, with the worse traits of each, serves both."""
    apart28 = bms.cells[direction.tightest_cell].lead28 - bms.cells[direction.last_cell].lead28
    return 1 if abs(apart28) <= ALIKE_SOC28 else 2


def suspect_v16(bms: Bms, direction: Direction, suspect: int) -> int:
    return volts16(cell_mv_of(bms, direction.last_cell) if suspect else direction.tightest_mv)


def put_on_trial(bms: Bms, resistance_from: int, charge_from: int) -> int:
    """Returns the model's present voltage for that cell, and leaves its drop in the trial."""
    trial = bms.capability.trial
    model = bms.model
    cell = bms.cells[charge_from]
    trial.soc20 = bms.filter.soc28 + cell.lead28 >> 8
    trial.soc_per_charge10 = soc_per_charge10_of(cell)
    trial.resistance10 = trimmed10(bms, resistance10_of(bms.cells[resistance_from]))
    if abs(cell.lead28) > ALIKE_SOC28:
        return present_v16(bms)
    # The estimator has just worked this out for the pilot.
    trial.drop_v16 = model.drop_v16
    ocv_v16 = ocv_v16_at(bms, (trial.soc20 << 8) + model.lag_soc28)
    return ocv_v16 + model.shared_v16 + (model.drop_v16 * trial.resistance10 >> 10)


@separate
def present_v16(bms: Bms) -> int:
    trial = bms.capability.trial
    trial.horizon = NOW
    trial.sign = 1 if bms.window.latest_c22 > 0 else -1
    return probe(bms, abs(bms.window.latest_c22) >> 12)

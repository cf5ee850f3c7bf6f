"""Cellward's own frames. This table drives both the packer and the DBC file.

A frame is its identifier, name, pace, whether it is guarded, and its signals. These follow one
another from bit 0, lowest bit first. A signal is its field in the core (`status` unless another
part is named), the word of that field, its bits, its step in the field's unit, and its traits.
Append only: receivers rely on these places.
"""

from cellward_core.faults import FAULTS_PER_WORD
from cellward_device.can.vehicle_codes import (
    CELLS,
    CHARGING,
    DISCHARGING,
    DOWN,
    ENERGY,
    ESTIMATE,
    EVEN_CELL,
    IN_TURN,
    ODD_CELL,
    OPTIONAL,
    SIGNED,
    TOTAL,
    UP,
)

FAST_MS = 100
SLOW_MS = 1000

# fmt: off
FRAMES: "tuple[tuple[int, str, int, bool, tuple[tuple[str, int, int, int, int], ...]], ...]" = (
    (0x100, "Limits", FAST_MS, True, (
        ("charge_limit_ma", 0, 16, 100, DOWN),
        ("discharge_limit_ma", 0, 16, 100, DOWN),
        ("charge_limit_mv", 0, 14, 100, DOWN),
        ("charge_allowed", 0, 1, 1, 0),
        ("discharge_allowed", 0, 1, 1, 0),
        ("fault_level", 0, 2, 1, 0),
    )),
    (0x101, "Pack", FAST_MS, True, (
        ("current_ma", 0, 20, 10, SIGNED),
        ("pack_mv", 0, 17, 10, 0),
        ("switches", 0, 5, 1, 0),
        ("connection", 0, 3, 1, 0),
        ("measured.current_usable", 0, 1, 1, 0),
        ("measured.cells_usable", 0, 1, 1, 0),
    )),
    (0x120, "Faults1", SLOW_MS, True, (("fault_bits", 0, FAULTS_PER_WORD, 1, 0),)),
    (0x121, "Faults2", SLOW_MS, True, (("fault_bits", 1, FAULTS_PER_WORD, 1, 0),)),
    (0x122, "Faults3", SLOW_MS, True, (("fault_bits", 2, FAULTS_PER_WORD, 1, 0),)),
    (0x300, "Power", SLOW_MS, True, (
        ("limit_cw", 1, 19, 1000, DOWN | DISCHARGING),
        ("limit_cw", 4, 19, 1000, DOWN | CHARGING),
        ("discharge_limit_mv", 0, 14, 100, UP),
    )),
    (0x301, "Charge", SLOW_MS, False, (
        ("soc_ppm", 0, 14, 100, ESTIMATE),
        ("soc_bound_ppm", 0, 10, 1000, ESTIMATE | UP),
        ("shown_soc_ppm", 0, 10, 1000, ESTIMATE),
        ("soh_ppm", 0, 11, 1000, ESTIMATE),
        ("soh_bound_ppm", 0, 10, 1000, ESTIMATE | UP),
        ("soh_known", 0, 1, 1, 0),
        ("charge_urgent", 0, 1, 1, 0),
        ("full_charge_wanted", 0, 1, 1, 0),
    )),
    (0x302, "Energy", SLOW_MS, False, (
        ("remaining_mwh", 0, 25, 128, ESTIMATE | ENERGY),
        ("available_mwh", 0, 25, 128, ESTIMATE | ENERGY),
        ("energy_ppm", 0, 14, 100, ESTIMATE),
    )),
    (0x310, "Extremes", SLOW_MS, False, (
        ("lowest_mv", 0, 16, 1, 0),
        ("highest_mv", 0, 16, 1, 0),
        ("lowest_cell", 0, 8, 1, 0),
        ("highest_cell", 0, 8, 1, 0),
    )),
    (0x311, "Temperatures", SLOW_MS, False, (
        ("coldest_mc", 0, 16, 100, SIGNED),
        ("hottest_mc", 0, 16, 100, SIGNED),
        ("core_mc", 0, 16, 100, SIGNED),
        ("measured.temperatures_usable", 0, 1, 1, 0),
        ("fan_on", 0, 1, 1, 0),
        ("heater_on", 0, 1, 1, 0),
    )),
    (0x312, "Insulation", IN_TURN, False, (
        ("positive_insulation_ohm", 0, 20, 100, OPTIONAL | DOWN),
        ("negative_insulation_ohm", 0, 20, 100, OPTIONAL | DOWN),
    )),
    (CELLS, "Cells", SLOW_MS, False, (
        ("readings.cell_mv", 0, 14, 1, OPTIONAL | EVEN_CELL),
        ("cells.soc_ppm", 0, 14, 100, ESTIMATE | EVEN_CELL),
        ("readings.cell_mv", 0, 14, 1, OPTIONAL | ODD_CELL),
        ("cells.soc_ppm", 0, 14, 100, ESTIMATE | ODD_CELL),
    )),
    (0x340, "LifeCharge", IN_TURN, False, (
        ("charged_mah", 0, 30, 100, TOTAL),
        ("discharged_mah", 0, 30, 100, TOTAL),
    )),
    (0x341, "LifeEnergy", IN_TURN, False, (
        ("charged_mwh", 0, 30, 10_000, TOTAL),
        ("discharged_mwh", 0, 30, 10_000, TOTAL),
    )),
    (0x342, "LifeUse", IN_TURN, False, (
        ("cycle_count", 0, 24, 1, 0),
        ("running_min", 0, 30, 1, 0),
    )),
    (0x343, "LifeExtremes", IN_TURN, False, (
        ("lowest_ever_mv", 0, 16, 1, 0),
        ("highest_ever_mv", 0, 16, 1, 0),
        ("coldest_ever_mc", 0, 16, 100, SIGNED),
        ("hottest_ever_mc", 0, 16, 100, SIGNED),
    )),
    (0x344, "LifeCurrents", IN_TURN, False, (
        ("most_charge_ma", 0, 16, 100, 0),
        ("most_discharge_ma", 0, 16, 100, 0),
    )),
    (0x345, "LifeBands1", IN_TURN, False, (
        ("band_min", 0, 30, 1, 0),
        ("band_min", 1, 30, 1, 0),
    )),
    (0x346, "LifeBands2", IN_TURN, False, (
        ("band_min", 2, 30, 1, 0),
        ("band_min", 3, 30, 1, 0),
    )),
    (0x347, "LifeBands3", IN_TURN, False, (
        ("band_min", 4, 30, 1, 0),
        ("band_min", 5, 30, 1, 0),
    )),
    (0x348, "LifeBands4", IN_TURN, False, (
        ("band_min", 6, 30, 1, 0),
        ("band_min", 7, 30, 1, 0),
    )),
)
# fmt: on

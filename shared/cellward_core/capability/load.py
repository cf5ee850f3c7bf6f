"""The recent load, and how far the pack can go under it (Jiang and Zhang 2015, 3.6)."""

from cellward_core.arithmetic import RATE22, VOLT16, clamp, square_root, times
from cellward_core.capability.codes import CHARGING, DISCHARGING
from cellward_core.capability.prediction import FULL20
from cellward_core.capability.search import probe, search
from cellward_core.capability.state import FIRST_END_SEARCH, OPEN_ENDED
from cellward_core.capability.trim import trimmed10
from cellward_core.capability.worst_cell import put_on_trial, suspect_count, suspect_v16
from cellward_core.estimation.cell_model import limited, ocv_v16_at
from cellward_core.layout import Bms

# A load comes and goes, so it is averaged for longer than a charger's current.
DISCHARGE_MEAN_MS = 300_000
CHARGE_MEAN_MS = 60_000
# The mean starts afresh once current has flowed the other way, or at four times it, this long.
TURNED_MS = 60_000
# Below this the pack counts as idle.
IDLE_C22 = RATE22 // 2000
LIGHTEST_LOAD_C10 = 4
# A charger is taken to hold the voltage of a full cell until its current has fallen to C/20.
TAPER_END_C10 = 51
MOST_RIPPLE_PER_LOAD = 64
RIPPLE_BRANCHES = 3
# Two-point Gauss quadrature samples this far from each end.
GAUSS_POINT8 = 54
# The model's present error says less about the end, the more charge lies between.
BIAS_FADES14 = 1 << 10


def follow_load(bms: Bms) -> None:
    capability = bms.capability
    rate_c22 = bms.window.mean_c22
    elapsed_ms = capability.elapsed_ms
    along_c22 = capability.load_c22 if rate_c22 > 0 else -capability.load_c22
    if abs(rate_c22) > IDLE_C22 and along_c22 < abs(rate_c22) >> 2:
        capability.against_ms += elapsed_ms
        if capability.against_ms >= TURNED_MS:
            capability.averaged_ms = 0
            capability.against_ms = 0
    else:
        capability.against_ms = 0
    span_ms = CHARGE_MEAN_MS if capability.load_c22 > 0 and rate_c22 > 0 else DISCHARGE_MEAN_MS
    averaged_ms = min(capability.averaged_ms + elapsed_ms, DISCHARGE_MEAN_MS)
    capability.averaged_ms = averaged_ms
    span_ms = min(span_ms, averaged_ms)
    weight28 = 1 << 28
    if elapsed_ms < span_ms:
        weight28 = (elapsed_ms << 11) // (span_ms + 31 >> 5) << 12
    capability.load_c22 += times(rate_c22 - capability.load_c22, weight28)
    square_c16 = (rate_c22 >> 14) * (rate_c22 >> 14)
    capability.square_c16 = max(
        capability.square_c16 + times(square_c16 - capability.square_c16, weight28), 0
    )


def load_c10_of(bms: Bms, sign: int) -> int:
    return max(sign * bms.capability.load_c22 >> 12, LIGHTEST_LOAD_C10)


def find_end(bms: Bms, charging: int) -> None:
    """How much charge is out of reach, or left for the taper, when a cell meets the voltage."""
    capability = bms.capability
    trial = capability.trial
    direction = capability.directions[charging]
    sign = 2 * charging - 1
    limit_v16 = direction.limit_v16
    trial.load_c10 = load_c10_of(bms, sign)
    if charging == CHARGING:
        limit_v16 = min(limit_v16, ocv_v16_at(bms, FULL20 << 8))
        capability.taper_c10 = taper_c10_from(trial.load_c10)
    reach14 = direction.charge14
    nearness14 = clamp(BIAS_FADES14 - (reach14 - direction.beyond14), 0, BIAS_FADES14)
    suspects = suspect_count(bms, direction)
    for suspect in range(suspects):
        index = direction.last_cell if suspect else direction.tightest_cell
        modelled_v16 = put_on_trial(bms, index, index if suspects == 2 else direction.last_cell)
        bias_v16 = limited(suspect_v16(bms, direction, suspect) - modelled_v16)
        trial.sign = sign
        trial.horizon = OPEN_ENDED
        trial.target_v16 = limit_v16 - bias_v16 * nearness14 // BIAS_FADES14
        trial.tolerance_v12 = 16
        reach14 = search(bms, FIRST_END_SEARCH + 2 * charging + suspect, reach14)
    direction.beyond14 = direction.charge14 - reach14


def taper_c10_from(start_c10: int) -> int:
    """The mean of a current that decays exponentially: the logarithmic mean, by Simpson's rule."""
    end_c10 = min(start_c10, TAPER_END_C10)
    return (start_c10 + end_c10 + 4 * square_root(start_c10 * end_c10)) // 6


def find_loaded_voltage(bms: Bms) -> None:
    capability = bms.capability
    trial = capability.trial
    giving = capability.directions[DISCHARGING]
    reach14 = max(giving.charge14 - giving.beyond14, 0)
    load_c10 = load_c10_of(bms, -1)
    trial.soc20 = (bms.filter.soc28 >> 8) + capability.means.lead20
    trial.soc_per_charge10 = capability.means.soc_per_charge10
    trial.resistance10 = trimmed10(bms, capability.means.resistance10)
    trial.sign = -1
    trial.horizon = OPEN_ENDED
    trial.load_c10 = load_c10
    total_v16 = 0
    for share8 in range(GAUSS_POINT8, 256, 256 - 2 * GAUSS_POINT8):
        total_v16 += probe(bms, reach14 * share8 >> 8)

    # A load that varies makes more heat than its mean would, in the resistance that can follow it.
    ripple_c10 = 0
    if capability.load_c22 < 0:
        variance_c16 = capability.square_c16 - (load_c10 >> 2) * (load_c10 >> 2)
        ripple_c10 = clamp(variance_c16, 0, 1 << 25) * 16 // load_c10
        ripple_c10 = min(ripple_c10, MOST_RIPPLE_PER_LOAD * load_c10, 1 << 15)
    model = bms.model
    quick14 = model.gain22[0] >> 8
    for branch in range(RIPPLE_BRANCHES):
        quick14 += (model.gain22[1 + branch] >> 8) * (model.unsaturated28[branch] >> 18) >> 10
    quick14 = min(quick14, 1 << 14)
    ripple_v16 = limited(quick14 * ripple_c10 >> 8) * trial.resistance10 >> 10
    capability.loaded_v16 = clamp((total_v16 >> 1) - ripple_v16, 0, 5 * VOLT16)

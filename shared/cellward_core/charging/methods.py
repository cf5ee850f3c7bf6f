"""The currents that the methods other than CC-CV ask for."""

from cellward_core.arithmetic import clamp, millivolts_of, times
from cellward_core.charging import codes
from cellward_core.estimation.cell_model import limited, ocv_v16_at, with_resistance
from cellward_core.layout import Bms
from cellward_core.placement import cold
from cellward_core.tables import HYSTERESIS

# Time for a slow charger to come down to a new level, and the voltage with it.
LEVEL_SETTLING_MS = 20_000
# A method may slow a charge to this, but not stop it: its model may be wrong.
SLOWEST_HOURS = 10
# The current closes on its goal with a time constant of 2 to this many milliseconds.
POLARISATION_BITS = 15


@cold
def follow_method(bms: Bms, elapsed_ms: int) -> int:
    """The most current for now."""
    charging = bms.charging
    settings = bms.settings
    method = settings.charge_method
    rated_ma = settings.charge_current_ma
    if method == codes.PULSE:
        period_ms = settings.charge_pulse_ms + settings.charge_gap_ms
        charging.method_ms = (charging.method_ms + elapsed_ms) % period_ms
        # A step that outlasts a gap cannot make one. The top is held without any.
        pulsing = 1 if bms.status.charge_stage == codes.BULK else 0
        if pulsing and elapsed_ms <= settings.charge_gap_ms:
            return rated_ma if charging.method_ms < settings.charge_pulse_ms else 0
        return rated_ma
    charging.method_ms = min(charging.method_ms + elapsed_ms, LEVEL_SETTLING_MS)
    if bms.status.current_ma < -settings.charge_tail_ma:
        charging.level = 0
    level = settings.charge_heat_mw if method == codes.CONSTANT_HEAT else rated_ma
    for _ in range(charging.level):
        level = times(level, settings.charge_level_ppm * 1073 >> 2)

    least_ma = min(settings.capacity_mah // SLOWEST_HOURS, rated_ma)
    current_ma = level if method == codes.MULTI_STAGE else max(charging.method_ma, least_ma)
    if method == codes.CONSTANT_HEAT:
        current_ma = for_constant_heat(bms, current_ma, level)
    elif method == codes.CONSTANT_POLARISATION:
        current_ma = for_constant_polarisation(bms, current_ma, elapsed_ms)
    charging.method_ma = clamp(current_ma, least_ma, rated_ma)
    return charging.method_ma


def has_lower_level(bms: Bms) -> int:
    """At the target, step down if the method has a level left (Xiong 2020, 7.4.2)."""
    charging = bms.charging
    method = bms.settings.charge_method
    if method != codes.MULTI_STAGE and method != codes.CONSTANT_HEAT:
        return 0
    if charging.method_ms < LEVEL_SETTLING_MS:
        return 1
    if charging.level + 1 >= bms.settings.charge_levels:
        return 0
    charging.level += 1
    charging.method_ms = 0
    return 1


def for_constant_polarisation(bms: Bms, current_ma: int, elapsed_ms: int) -> int:
    """Jiang and Zhang 2015, 5.6, with an integrator whose gain is a share of the current."""
    wanted_mv = bms.settings.charge_polarisation_mv
    short_mv = clamp(wanted_mv - polarisation_mv(bms), -wanted_mv, wanted_mv)
    part14 = short_mv * (min(elapsed_ms, 1 << POLARISATION_BITS - 1) >> POLARISATION_BITS - 14)
    # A charger that gives less than it may must not wind the request up.
    if short_mv > 0 and bms.status.current_ma < current_ma >> 1:
        return current_ma
    return current_ma + times(current_ma, part14 // wanted_mv << 14)


def for_constant_heat(bms: Bms, current_ma: int, heat_mw: int) -> int:
    """Xiong 2020, 7.4.4: one step towards the current at which I * (I * R0 + Up) is that heat.

    The published branch loss, Up^2 / R1, is I * Up once the branch has settled. This form cannot
    ring, however quick the branch or long the step.
    """
    rate_c10 = (current_ma << 7) // (bms.settings.capacity_mah >> 3)
    ohmic_v16 = of_worst_cell(bms, times(bms.model.gain22[0], rate_c10 << 12))
    drop_mv = max(millivolts_of(ohmic_v16) + max(polarisation_mv(bms), 0), 1)
    return current_ma + (min((heat_mw << 8) // drop_mv, 1 << 21) * 125 >> 5) >> 1


@cold
def polarisation_mv(bms: Bms) -> int:
    """U - OCV - I * R0, within half of what the model expects: the rest may be the SOC's error."""
    model = bms.model
    branches_v16 = model.drop_v16 - times(model.gain22[0], model.drive22[0])
    total_v16 = of_worst_cell(bms, branches_v16) + model.shared_v16
    total_v16 -= times(model.gain22[HYSTERESIS], model.drive22[HYSTERESIS])
    total_v16 = limited(total_v16 + model.ocv_v16 - ocv_v16_at(bms, bms.filter.soc28))
    doubt_v16 = abs(total_v16) >> 1
    return millivolts_of(total_v16 + clamp(bms.sweep.pilot_misfit_v16, -doubt_v16, doubt_v16))


def of_worst_cell(bms: Bms, drop_v16: int) -> int:
    return with_resistance(limited(drop_v16), bms.cells[bms.sweep.most_resistive].resistance27)

"""The golden traces of balancing and heat. The plant does not follow the channels or the heater."""

import numpy as np

from cellward.runtimes.job import Words
from cellward.verification.recording import Recording
from cellward_core.balancing import codes
from cellward_core.ranges import NO_READING

DAY_STEPS = 87


def _balancing(pack: Recording, steps: int, step_s: float, c_rate: float = 0) -> dict[str, Words]:
    readings = pack.steady(steps, step_s, c_rate)
    readings["balanced_ms"][:] = 750 * step_s
    return readings


def bleeding() -> Recording:
    """5 LFP cells of 100 Ah: bleeding at the top, what stops it, and a plan kept on the plateau."""
    pack = Recording("lfp", 5, 100, soc=0.99, balancer=codes.BLEED, balance_channels=1)
    pack.plant.cell_soc[:] = 0.991, 1.001, 0.997, 0.997, 0.991
    _balancing(pack, 20, 20)
    _balancing(pack, 4, 10, 0.05)
    _balancing(pack, 6, 10, -0.3)
    _balancing(pack, 20, 60)
    _balancing(pack, 2, 1)["disconnect"][0] = 1
    _balancing(pack, 2, 1)["temperature_mc"][0] = 51_000
    _balancing(pack, 2, 1)["cell_mv"][0] -= 400
    _balancing(pack, 2, 1)["clear_latches"][:] = 1
    _balancing(pack, 10, 600, -0.3)
    _balancing(pack, 20, 1000)
    return pack


def leaking_cell() -> Recording:
    """3 LFP cells of 100 Ah, without a balancer: one drops off the knee, and is named."""
    pack = Recording("lfp", 3, 100, soc=0.997)
    pack.plant.cell_soc[:] = 0.997, 0.997, 0.96
    pack.steady(10, 1000)
    pack.plant.cell_soc[2] = 0.997
    pack.steady(10, 1000)
    pack.plant.cell_soc[1] = 0.6
    pack.steady(2 * DAY_STEPS + 20, 1000)
    pack.steady(3, 10)["clear_latches"][:] = 1
    pack.steady(8, 500, -0.45)
    pack.steady(8, 1000)
    return pack


def _equalising(balancer: int, rule: int, **settings: int) -> Recording:
    pack = Recording(
        "nmc", 4, 15, 0.8, balancer=balancer, balance_rule=rule, balance_current_ma=1400, **settings
    )
    pack.plant.cell_soc[:] = 0.88, 0.93, 0.80, 0.88
    _balancing(pack, 40, 4)
    _balancing(pack, 20, 2, -0.5)
    pack.steady(3, 1000)
    pack.plant.cell_soc[:] = 0.85
    _balancing(pack, 30, 20)
    return pack


def neighbour_equaliser() -> Recording:
    """4 NMC cells of 15 Ah: a chain between neighbours, by the capacity rule."""
    return _equalising(codes.NEIGHBOUR, codes.CAPACITY_RULE, balance_neighbours=0)


def string_equaliser() -> Recording:
    """4 NMC cells of 15 Ah: transfers between cells and the string, by the SOC rule."""
    return _equalising(codes.CELL_TO_STRING, codes.SOC_RULE)


def cell_equaliser_and_heat() -> Recording:
    """4 NMC cells of 15 Ah: the voltage rule from cell to cell; then both heaters and the fan."""
    fitted = dict.fromkeys(("fan", "fan_feedback", "heater", "ambient_sensor"), 1)
    pack = _equalising(
        codes.CELL_TO_CELL, codes.VOLTAGE_RULE, ac_source_ma=9000, heater_soc_ppm=500_000, **fitted
    )

    def weather(
        steps: int, step_s: float, first_c: int, last_c: int, c_rate: float = 0
    ) -> dict[str, Words]:
        readings = pack.steady(steps, step_s, c_rate)
        readings["temperature_mc"][:, 0] = 1000 * np.linspace(first_c, last_c, steps)
        readings["ambient_mc"][:] = -5000
        readings["charger_present"][:] = 1
        readings["fan_turning"][:] = 1
        return readings

    weather(4, 1, 2, 2)["restarted"][0] = 1
    weather(2, 1, 2, 2)["disconnect"][0] = 1
    weather(2, 1, 36, 2)["restarted"][:] = 1
    weather(3, 3, 2, 2, -0.1)["cell_mv"][:, 0] = 3150
    weather(2, 1000, 2, 2)
    weather(10, 10, -5, 2, 0.05)["charger_present"][:] = NO_READING
    weather(3, 1, 2, 2)["current_ma"][0] = NO_READING
    weather(3, 1, 2, 2)["temperature_mc"][0] = NO_READING
    weather(6, 1, 2, 2, -0.1)["cell_mv"][:, 0] = 2850
    weather(8, 1, 2, 2)["current_ma"][:] = NO_READING
    weather(10, 100, 2, 6)["ambient_mc"][:] = NO_READING
    weather(40, 60, 6, 40)["fan_turning"][:] = 0
    weather(20, 100, 40, 0)
    weather(3, 10, 0, 0)["clear_latches"][:] = 1
    pack.plant.cell_soc[:] = 0.06
    weather(3, 10, 20, 20)["restarted"][0] = 1
    return pack


SCENARIOS = (bleeding, leaking_cell, neighbour_equaliser, string_equaliser, cell_equaliser_and_heat)

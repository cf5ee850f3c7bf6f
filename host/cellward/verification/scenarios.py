"""What the golden traces cover. A function's name and docstring become those of its trace."""

import numpy as np

from cellward.verification import balancing_traces, can_traces, charging_traces, guarding_traces
from cellward.verification.recording import Recording
from cellward_core import ranges
from cellward_core.ranges import NO_READING
from cellward_core.record import LARGEST


def lfp_solar_day() -> Recording:
    """16 LFP cells of 280 Ah: a night's load, a charge to full, a rest and an inverter."""
    pack = Recording("lfp", 16, 280, soc=0.55, temperature_count=3)
    pack.steady(5, 0.1)
    pack.run(120, pack.varying(200, -0.06, 0.04))
    pack.run_to(0.97, 60, 0.25)
    pack.run_to(1.0, 20, 0.08)
    pack.steady(40, 180)["paths_open"][:] = 1
    pack.run(1, pack.varying(150, -0.4, 0.3))
    return pack


def nmc_ride() -> Recording:
    """4 NMC cells of 15 Ah: a ride from full to empty, a rest and a charge."""
    pack = Recording("nmc", 4, 15, soc=0.98)
    pack.steady(10, 1)["stored_soc_ppm"][:] = 970_000
    pack.run(1, pack.varying(600, -0.7, 0.9))
    pack.run(5, pack.varying(500, -0.9, 0.6))
    pack.run_to(0.0, 10, -0.4)
    pack.steady(60, 60)
    pack.run_to(0.99, 30, 0.4)
    return pack


def nca_cold() -> Recording:
    """3 NCA cells of 3 Ah: a start under load at -18 C, a refused charge, and warming."""
    pack = Recording("nca", 3, 3, soc=0.8, ambient_c=-18, temperature_count=2)
    pack.run(1, pack.varying(600, -0.4, 0.4))
    pack.steady(20, 1, 0.1)
    for ambient_c in (-30, -5, 10, 40):
        pack.ambient_c = ambient_c
        pack.steady(40, 90)
        pack.run(4, pack.varying(150, -0.6, 0.6))
    return pack


def missing_readings() -> Recording:
    """5 NMC cells of 50 Ah: sensors that start late, drop out, or read beyond the core's range."""
    pack = Recording("nmc", 5, 50, soc=0.5, temperature_count=3)
    groups = ("cell_mv", "current_ma", "temperature_mc")
    start = pack.steady(12, 0.5)
    for number, name in enumerate(groups):
        start[name][: 3 * number + 3] = NO_READING
    for name in groups:
        for steps, columns, word in (
            (1, 1, NO_READING),
            (12, 1, NO_READING),
            (12, None, NO_READING),
            (2, 1, LARGEST),
            (2, 1, NO_READING + 1),
        ):
            pack.run(0.5, pack.varying(steps, -0.3, 0.3))[name][:, :columns] = word
            pack.run(1, pack.varying(25, -0.3, 0.3))["clear_latches"][-1] = 1
    return pack


def restarts() -> Recording:
    """2 LFP cells of 50 Ah: restarts and long gaps, with a right, a wrong and no stored SOC."""
    pack = Recording("lfp", 2, 50, soc=0.9)
    for stored_ppm in (900_000, 200_000, NO_READING, ranges.FULL_PPM, 0):
        first = pack.run(1, pack.varying(120, -0.3, 0.5))
        first["restarted"][0] = 1
        first["stored_soc_ppm"][0] = stored_ppm
        pack.steady(30, 30, -0.4)
        pack.steady(1, ranges.MAX_STEP_MS / 1000 + 1, -0.1)
        pack.steady(20, 10)
    pack.steady(3, 1)["elapsed_ms"][0] = LARGEST
    return pack


def uneven_steps() -> Recording:
    """2 NCA cells of 5 Ah: steps from 10 ms to the longest, and a trickle of a milliampere."""
    pack = Recording("nca", 2, 5, soc=0.7)
    pack.run(0.01, pack.varying(300, -1, 1))
    step_s = np.round(10 ** pack.random.uniform(-2, 2.5, 600), 3)
    pack.run(step_s, pack.varying(600, 0, 1) / np.maximum(step_s / 20, 1))
    pack.steady(3, 0, -0.5)
    pack.steady(100, ranges.MAX_STEP_MS / 1000, -0.0002)
    return pack


def smallest_pack() -> Recording:
    """1 NMC cell of 0.5 Ah, with pulses of 50C each way."""
    pack = Recording("nmc", 1, ranges.MIN_CAPACITY_MAH / 1000, soc=0.7, resistance_scale=0.1)
    pack.steady(5, 1)
    for step_s in (0.01, 0.1, 1):
        for c_rate in (-ranges.MAX_C_RATE, 0, ranges.MAX_C_RATE, 0):
            pack.steady(20, step_s, c_rate)
    pack.run(0.25, pack.varying(400, -10, 20))
    pack.steady(50, 30)
    return pack


def largest_pack() -> Recording:
    """192 LFP cells of 2,000 Ah with 64 thermistors, at 5,000 A each way."""
    capacity_ah = ranges.MAX_CAPACITY_MAH / 1000
    pack = Recording(
        "lfp", ranges.MAX_CELLS, capacity_ah, soc=0.8, temperature_count=ranges.MAX_TEMPERATURES
    )
    most = ranges.MAX_CURRENT_MA / ranges.MAX_CAPACITY_MAH
    pack.steady(3, 1)
    for step_s, c_rate in ((0.01, -most), (1, most), (60, -most), (300, 0), (20, most)):
        pack.steady(14, step_s, c_rate)
    return pack


SCENARIOS = (
    lfp_solar_day,
    nmc_ride,
    nca_cold,
    missing_readings,
    restarts,
    uneven_steps,
    smallest_pack,
    largest_pack,
    *guarding_traces.SCENARIOS,
    *charging_traces.SCENARIOS,
    *balancing_traces.SCENARIOS,
    *can_traces.SCENARIOS,
)

"""The worked examples of Jiang and Zhang 2015, 7.5, on the core."""

import math

import pytest
from scripted_pack import CONTACTOR, Pack

from cellward_core.switching import codes

# 120 LFP cells of 210 Ah. The book's second level opens the circuit; ours, the offending direction.
BUS = {
    "cell_count": 120,
    "cell_high_mv": 3650,
    "cell_overvoltage_mv": 3750,
    "cell_low_mv": 3000,
    "cell_undervoltage_mv": 2800,
    "cell_undervoltage_release_mv": 3100,
    "pack_overvoltage_mv": 438_000,
    "pack_undervoltage_mv": 360_000,
    "charge_high_ma": 210_000,
    "charge_overcurrent_ma": 315_000,
    "discharge_high_ma": 315_000,
    "discharge_overcurrent_ma": 420_000,
    "short_circuit_ma": 1_500_000,
    "current_delay_ms": 10_000,
}


@pytest.mark.parametrize(
    ("fault", "reading", "safe", "beyond", "seconds", "allowed"),
    [
        ("cell_voltage_high", "cell_mv", 3650, 3651, 1, (1, 1)),
        ("cell_overvoltage", "cell_mv", 3750, 3751, 1, (0, 1)),
        ("cell_voltage_low", "cell_mv", 3000, 2999, 1, (1, 1)),
        ("cell_undervoltage", "cell_mv", 2800, 2799, 1, (1, 0)),
        ("pack_overvoltage", "cell_mv", [3650] * 120, [3651] * 120, 1, (0, 1)),
        ("pack_undervoltage", "cell_mv", [3000] * 120, [2999] * 120, 1, (1, 0)),
        ("temperature_high", "temperature_mc", 50_000, 50_001, 2, (0, 1)),
        ("discharge_hot", "temperature_mc", 55_000, 55_001, 2, (0, 0)),
        ("charge_current_high", "current_ma", 210_000, 210_001, 60, (1, 1)),
        ("charge_overcurrent", "current_ma", 315_000, 315_001, 10, (0, 1)),
        ("discharge_overcurrent", "current_ma", -420_000, -420_001, 10, (1, 0)),
        ("voltage_spread", "cell_mv", 3600, 3601, 60, (1, 1)),
        ("temperature_spread", "temperature_mc", 35_000, 35_001, 60, (1, 1)),
    ],
)
def test_the_published_fault_levels_can_be_set_and_act(
    fault, reading, safe, beyond, seconds, allowed
):
    pack, step_ms = Pack(**BUS), 1000 if seconds < 60 else 10_000
    pack.run(1000 * seconds + step_ms, step_ms, **{reading: safe})
    assert fault not in pack.faults
    took_ms = pack.until(lambda: fault in pack.faults, 70_000, step_ms, **{reading: beyond})
    assert took_ms == pytest.approx(1000 * seconds, abs=step_ms)
    pack.run(100, **{reading: beyond} if reading != "current_ma" else {})
    assert pack.allowed == allowed


def test_the_main_contactor_closes_at_374_of_384_v_after_0_730_s():
    pack = Pack(False, cell_count=120, precharge_ppm=round(1e6 * 374 / 384), **CONTACTOR)
    cells = {"cell_mv": [3200] * 120, "pack_mv": 384_000}
    pack.until(lambda: pack.status.switches & codes.PRECHARGE, 5000, bus_mv=0, **cells)
    start_ms = pack.time_ms - 5

    def bus_mv(pack):
        return round(-384_000 * math.expm1((start_ms - pack.time_ms) / (100 * 2)))

    took_ms = pack.until(lambda: pack.status.switches & codes.MAIN, 2000, 5, bus_mv=bus_mv, **cells)
    assert took_ms == pytest.approx(730, abs=5)


@pytest.mark.parametrize(
    ("fault", "delay", "limit_ma", "seconds", "allowed"),
    [
        ("discharge_current_high", "high_current_delay_ms", 315_000, 180, (1, 1)),
        ("discharge_overcurrent", "current_delay_ms", 420_000, 60, (1, 0)),
    ],
)
def test_the_longer_published_delays_for_discharge_can_be_set(
    fault, delay, limit_ma, seconds, allowed
):
    """Both directions share a delay, so these cannot stand beside the book's for charging."""
    pack = Pack(**BUS | {delay: 1000 * seconds})
    pack.run(1000 * seconds + 10_000, 10_000, current_ma=-limit_ma)
    assert fault not in pack.faults
    took_ms = pack.until(lambda: fault in pack.faults, 200_000, 10_000, current_ma=-limit_ma - 1)
    assert (took_ms, pack.allowed) == (1000 * seconds, allowed)

"""What is wired to the microcontroller's pins, under the whole firmware."""

import numpy as np
import pytest

from cellward.simulation.tiers.short import ShortTier
from cellward_core.switching.codes import MAIN, NEGATIVE, PRECHARGE

PICO = 'board = "pico"'


def faults(run):
    return [event.name for event in run.events if event.active]


def test_contactors_close_after_a_precharge_whether_or_not_the_clock_wraps(simulate):
    def run(**tables):
        return simulate(
            "N",
            'switch_kind = "contactor_pair"',
            hardware='board = "pico-ltc6813"\nbus_voltage_full_v = 100',
            tier="short",
            seconds=5,
            bus={"capacitance_f": 0.03},
            **tables,
        )

    plain, wrapped = run(), run(clock_wraps_at_s=1.5)
    switches = plain.columns["true.switches"].last
    assert switches[np.searchsorted(plain.time_s, 1.5)] == PRECHARGE | NEGATIVE
    assert (switches[-1], faults(plain)) == (MAIN | NEGATIVE, [])
    assert plain.columns["readings.switches_closed"].last[-1] == MAIN | NEGATIVE
    assert plain.columns["true.closing_share"].last[-1] >= 0.95
    for name, column in plain.columns.items():
        assert np.array_equal(wrapped.columns[name].last, column.last), name


def test_a_fan_an_alarm_and_the_air_reach_their_pins(simulate):
    run = simulate(
        settings="fan = true\nsmoke_input = true\nambient_sensor = true",
        hardware=PICO,
        tier="short",
        seconds=5,
        weather={"ambient_c": 30},
        cells={"temperature_c": 44},
        inject=[{"kind": "smoke", "at_s": 3}],
    )
    before = np.searchsorted(run.time_s, 2.9)
    assert run.columns["true.fan_turning"].last[before] == 1
    assert run.columns["readings.ambient_mc"].last[before] == pytest.approx(30_000, abs=1000)
    assert [event.time_s > 3 for event in run.events if event.name == "smoke"] == [True]


def test_the_heater_stops_with_a_halted_microcontroller(simulate):
    run = simulate(
        settings="heater = true\nheater_soc = 0.9",
        hardware=PICO,
        tier="short",
        seconds=8,
        weather={"ambient_c": 2},
        cells={"soc": 0.99},
        charger={"current_a": 1},
        inject=[{"kind": "halt", "at_s": 4}],
    )
    heating_s = run.time_s[run.columns["true.heater_on"].last > 0]
    assert heating_s[-1] == pytest.approx(7, abs=0.2)


@pytest.mark.parametrize("board", ["pico", "raspberry-pi"])
@pytest.mark.parametrize("protocol", ["pylontech", "elcon", "cellward"])
def test_frames_cross_the_can_bus_both_ways(describe, board, protocol):
    described = describe(
        settings=f'can_protocol = "{protocol}"',
        hardware=f'board = "{board}"',
        tier="short",
        seconds=5,
        charger={"current_a": 1},
        inject=[{"kind": "can_silent", "at_s": 2.5}],
    )
    tier = ShortTier(*described)
    run = tier.run()
    ages_ms = run.columns["readings.can_age_ms"].last
    assert ages_ms[np.searchsorted(run.time_s, 2.4)] < 1000 < 2000 < ages_ms[-1]
    assert tier.can.heard

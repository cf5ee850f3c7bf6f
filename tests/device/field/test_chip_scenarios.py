"""The shipped scenarios that involve the chip, in short windows, on the built firmware."""

import numpy as np
import pytest

pytestmark = pytest.mark.long

SHORT_SOUND = {"duration_s = 31": "duration_s = 4"}


def test_8_balancing_does_not_spoil_measurements(field):
    # One whole period of the wire test, after the start.
    changes = {
        "duration_min = 30": "duration_s = 35",
        'measure = "mean"': 'from_s = 5\nmeasure = "mean"',
    }
    if field.board == "pico-bq76940":
        # The chip itself bleeds for 175 ms in 250, and each wire test takes cell 4 off for up to
        # 1.5 s in 30: 0.7 x 28.5 / 30.
        changes["at_least = 0.7"] = "at_least = 0.665"
    field.run(field.shipped("08", changes))


@pytest.mark.parametrize("tap", [0, 5, 12])
def test_10_a_floating_wire_is_named(field, tap):
    changes = {"tap = 5": f"tap = {tap}", "equals = 5": f"equals = {tap}"}
    text = field.shipped("10a", SHORT_SOUND | changes | {"duration_s = 120": "duration_s = 3"})
    field.run(text)


def test_10_a_hidden_wire_is_found_by_the_next_check(field):
    ends = {
        "duration_s = 120": 'duration_s = 60\nuntil = "open_sense_wire"\n[[phase]]\nduration_s = 1'
    }
    text = field.shipped(
        "10b", SHORT_SOUND | ends | {'during = "broken"\nhappens': 'after = "broken"\nhappens'}
    )
    field.run(text)


@pytest.mark.parametrize(
    ("name", "phases", "charge_ah"),
    [("13a", ("discharge", "charge"), -0.06), ("13b", ("charge", "discharge"), 0.06)],
)
def test_13_back_from_empty_and_from_full(field, name, phases, charge_ah):
    changes = {"duration_s = 30": "duration_s = 4", "duration_s = 10": "duration_s = 6"}
    # That rebound takes half a minute. Switches on pins have no write that could fail.
    without = ["The cell rebounds to 2.75 V"] * (name == "13a")
    if field.board == "pico-ltc6813":
        changes['[[inject]]\nkind = "clear_write_fails"\n'] = ""
        without.append("The write failed once, and was retried")
    text = field.shipped(name, changes, without)
    # The odd cell is hurried to its trip and back, which would take minutes.
    for phase, step_ah in zip(phases, (charge_ah, -charge_ah), strict=True):
        text += f'\n[[inject]]\nkind = "cell_charge"\nname = "hurried {phase}"\nphase = "{phase}"\n'
        text += f"cell = 5\ncharge_ah = {step_ah}\nevery_s = 0.5\n"
    field.run(text)


def test_15_a_stuck_bus(field):
    changes = {
        "duration_s = 60": "duration_s = 6",
        "duration_s = 10": "duration_s = 6",
        "duration_s = 75": "duration_s = 12",
        "duration_s = 25": "duration_s = 12",
    }
    without = []
    if field.board == "pico-bq76952-spi":
        changes['[[inject]]\nkind = "data_line_hung"\nphase = "hang"\n'] = ""
        without.append("The hang is noticed")
    field.run(field.shipped("15", changes, without), locked_share=0.4)


WRAPPED = """version = 1
stored_soc = 0.5
{clock}
[[phase]]
duration_s = 12
[[inject]]
kind = "sensor_reads"
sensor = "cell"
number = 3
voltage_v = 3.66
at_s = 4
duration_s = 2
[[inject]]
kind = "replies_all_ff"
at_s = 7
duration_s = 3
[[expect]]
happens = "cell_overvoltage"
[[expect]]
happens = "cell_readings_lost"
after = "replies_all_ff"
"""


def test_16_a_wrap_of_the_clock_changes_no_step(field):
    plain = field.run(WRAPPED.format(clock=""), locked_share=0.3)
    # Within the overvoltage's delay, and within the timeout. The pack rests throughout.
    for bits, at_s in ((29, 4.6), (30, 8)):
        wrapped = field.run(
            WRAPPED.format(clock=f"clock_bits = {bits}\nclock_wraps_at_s = {at_s}"),
            locked_share=0.3,
        )
        for name, column in plain.columns.items():
            assert np.array_equal(wrapped.columns[name].last, column.last), name


def test_19_stalls_lose_no_charge(field):
    changes = {
        "duration_h = 1": "duration_s = 65",
        "equals = 720": "equals = 13",
        "duration_s = 10": "duration_s = 5",
    }
    run = field.run(field.shipped("19", changes, ["100 Ah are counted, to 0.1 %"]))
    # The SOC moves about once a second, by 1.7 % of this minute's charge. So its error is taken
    # where it is least, straight after such a move, in two windows that are 50 s apart.
    errors = run.columns["true.soc_error"].last
    early, late = (errors[abs(run.time_s - middle_s) < 5].min() for middle_s in (15, 65))
    drawn = 100 * 50 / 3600 / 280
    assert abs(late - early) < 0.001 * drawn


def test_20_storage_that_fails_moves_no_switch_by_a_millisecond(field):
    text = WRAPPED.format(clock="").replace("duration_s = 12", "duration_s = 10")
    plain = field.run(text, locked_share=0.3)
    for kind in ("storage_fails", "storage_full"):
        failing = f'[[inject]]\nkind = "{kind}"\n[[expect]]\nhappens = "storage_failed"\n'
        run = field.run(text + failing, locked_share=0.05)
        for name in ("true.switches", "readings.elapsed_ms"):
            assert np.array_equal(run.columns[name].last, plain.columns[name].last), name

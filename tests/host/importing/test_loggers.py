"""Titles, units and time stamps as hobby BMSs and home-made loggers write them."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cellward.errors import InputError

READINGS = "Current (A),Voltage (V)"
UNIX_S = 1_715_594_400


def stamps(cell, form, start="2024-05-13 23:55"):
    first = datetime.fromisoformat(start)
    return [f"{first + timedelta(seconds=at - 10):{form}}" for at in cell.time_s]


def timed(cell, title, times):
    return cell.table(f"{title},{READINGS}", times, cell.current_a, cell.voltage_v)


def with_more(cell, titles, *columns):
    readings = (cell.time_s, cell.current_a, cell.voltage_v)
    return cell.table(f"Time (s),{READINGS},{titles}", *readings, *columns)


@pytest.mark.parametrize(
    "form",
    [
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%SZ",
        "%Y-%m-%d_%H-%M-%S",
        "%d.%m.%Y %H.%M.%S",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M:%S %d/%m/%Y",
        "%a %b %d %Y %H:%M:%S GMT+0200 (Central European Summer Time)",
        "[%H:%M:%S.000]",
    ],
)
def test_stamps_of_programs_are_read(read, cell, form):
    cell.check(read(timed(cell, "Timestamp", stamps(cell, form))))


@pytest.mark.parametrize(("winter", "summer"), [("CET", "CEST"), ("EST", "EDT"), ("GMT", "BST")])
def test_a_named_zone_bridges_the_start_of_summer_time(read, cell, winter, summer):
    before = stamps(cell, f"%F %T {winter}", "2024-03-31 01:55")[:30]
    after = stamps(cell, f"%F %T {summer}", "2024-03-31 02:55")[30:]
    cell.check(read(timed(cell, "Time", before + after)))


@pytest.mark.parametrize(("title", "per_s"), [("ts", 10**3), ("time", 10**9), ("unix", 1)])
def test_unix_time_is_read_in_any_unit_and_either_order(read, cell, title, per_s):
    header, *rows = timed(cell, title, (UNIX_S + cell.time_s.astype(int)) * per_s).splitlines()
    for ordered in (rows, rows[::-1]):
        cell.check(log := read("\n".join([header, *ordered, ""])))
        first = log.origin + timedelta(seconds=log.time_s[0])
        assert f"{first:%F %T}" == "2024-05-13 10:00:10"


def test_bare_milliseconds_are_not_taken_for_seconds(read, cell):
    text = timed(cell, "time", 1000 * cell.time_s)
    with pytest.raises(InputError, match="--unit time=ms"):
        read(text)
    cell.check(read(text, unit=["time=ms"]))


@pytest.mark.parametrize("title", ["Uptime (s)", "Runtime"])
def test_the_clock_counts_before_a_running_time_that_is_of_no_use(read, cell, title):
    running = cell.step_s if title == "Uptime (s)" else "12D3H4M"
    columns = (stamps(cell, "%F %T"), running, cell.current_a, cell.voltage_v)
    cell.check(read(cell.table(f"Timestamp,{title},{READINGS}", *columns)))


@pytest.mark.parametrize("time", ["t", "Timestamp"])
def test_beside_another_time_t_is_the_temperature(read, cell, time):
    log = read(cell.table(f"{time},I,U,T", cell.time_s, cell.current_a, cell.voltage_v, 31))
    cell.check(log)
    assert log.temperature_c.tolist() == [[31]] * 80


def test_every_temperature_is_read_or_named(read, cell):
    log = read(
        with_more(cell, "Temperature (C),Temperature 2 (C),MOS Temp,Battery T3", 1, 2, 70, 3)
    )
    assert log.temperature_c[0].tolist() == [1, 2, 3]
    assert any("Ignored MOS Temp" in note for note in log.notes)


@pytest.mark.parametrize(
    "header",
    [
        "Time (s),Current (10mA),Voltage (0.001V),Temp(0.1C)",
        "Time,Current,Voltage,Temp\ns,10mA,mV,0.1°C",
    ],
)
def test_a_unit_may_come_in_steps(read, cell, header):
    log = read(cell.table(header, cell.time_s, 100 * cell.current_a, 1e3 * cell.voltage_v, 123))
    cell.check(log)
    assert_allclose(log.temperature_c, 12.3)


@pytest.mark.parametrize("title", ["CellVol{}", "cell_mv_{}", "sensor.jk_bms_cell_voltage_{}"])
@pytest.mark.parametrize(("spare", "cells"), [(0, 2), (1, 3), (6, 2)])
def test_inputs_without_a_cell_are_left_out_but_one_alone_may_be_broken(
    read, cell, title, spare, cells
):
    titles = ",".join(title.format(number + 1) for number in range(2 + spare))
    cell_mv = [1e3 * cell.voltage_v] * 2 + [0] * spare
    log = read(cell.table(f"Time (s),Current (A),{titles}", cell.time_s, cell.current_a, *cell_mv))
    cell.check(log)
    assert log.cell_v.shape[1] == len(log.cell_titles) == cells


def test_each_direction_may_have_its_column(read, cell):
    charge_ma, discharge_ma = ((way * 1e3 * cell.current_a).clip(0) for way in (1, -1))
    header = "Time (s),Charge Current (mA),Discharge Current (mA),Voltage (V)"
    cell.check(read(cell.table(header, cell.time_s, charge_ma, discharge_ma, cell.voltage_v)))


def unsigned(cell, *words):
    columns = (cell.time_s, abs(cell.current_a), cell.voltage_v, np.array(words)[cell.step])
    return cell.table(f"Time (s),{READINGS},State", *columns)


@pytest.mark.parametrize("positive", [None, "charge", "discharge"])
def test_states_direct_an_unsigned_current_whatever_the_flag(read, cell, positive):
    cell.check(read(unsigned(cell, "Idle", "Discharge", "Idle", "Charge"), positive=positive))


def test_a_named_state_that_tells_nothing_is_not_asked_for_again(read, cell):
    with pytest.raises(InputError, match="State shows neither"):
        read(unsigned(cell, 0, 2, 0, 1), column=["state=State"])


def test_the_state_of_a_switch_is_no_direction(read, cell):
    text = cell.table(f"Time (s),{READINGS},Status", cell.time_s, 1, 3.3, "Discharge ON")
    assert read(text).current_a.tolist() == [1] * 80


@pytest.mark.parametrize("kind", ["by_step", "unsigned", "unsigned_by_step", "consumed"])
def test_a_lone_counter_becomes_a_net_count(read, cell, kind):
    by_step_ah = cell.current_a * cell.step_s / 3600
    counters = {
        "by_step": by_step_ah,
        "unsigned": np.cumsum(abs(cell.current_a)) / 360,
        "unsigned_by_step": abs(by_step_ah),
        "consumed": -cell.ah,
    }
    assert_allclose(read(with_more(cell, "Ah", counters[kind])).ah, cell.ah, atol=1e-9)

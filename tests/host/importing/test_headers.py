"""Made-up rows under the headers of other instruments, versions and languages."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cellward.errors import InputError
from cellward.logs.columns import read_columns


def clock(seconds, form="{}:{:02}:{:02}"):
    return [form.format(int(s) // 3600, int(s) // 60 % 60, int(s) % 60) for s in seconds]


@pytest.mark.parametrize(
    ("header", "per_s", "per_a", "per_v"),
    [
        ("~Time[h],I[A],U[V]", 1 / 3600, 1, 1),
        ("Test (Min),mAmps,Volts", 1 / 60, 1e3, 1),
        ("time/s,<I>/mA,<Ewe>/V", 1, 1e3, 1),
        ("Total Time (Decimal Hours),Current (mA),Voltage (mV)", 1 / 3600, 1e3, 1e3),
        ("Program Duration#s,Current#A,Voltage#V", 1, 1, 1),
        ("TestTime/Sec,Current/\xb5A,Voltage/V", 1, 1e6, 1),
        ("Time(s),Current(\ufffdA),Voltage(V)", 1, 1e6, 1),
        ('"Total Time, S","Current, A","Voltage, V"', 1, 1, 1),
        ("Test Time / s,Current / A,Voltage / V", 1, 1, 1),
        ("Zeit in min,Strom in mA,Spannung in mV", 1 / 60, 1e3, 1e3),
        ("Temps (s),Intensit\xe9 (A),Tension (V)", 1, 1, 1),
        ("测试时间(s),电流(mA),电压(V)", 1, 1e3, 1),
        ("millis,ibat_mA,vbat_mV", 1e3, 1e3, 1e3),
        ("Time,Current,Voltage\n[min],[mA],[mV]", 1 / 60, 1e3, 1e3),
        ("Time, current, voltage\nt (s),I (mA),U (V)", 1, 1e3, 1),
    ],
)
def test_units_come_from_the_header(read, cell, header, per_s, per_a, per_v):
    columns = (cell.time_s * per_s, cell.current_a * per_a, cell.voltage_v * per_v)
    cell.check(read(cell.table(header, *columns)))


def test_a_chinese_code_page_is_understood(read, cell):
    words = np.array(["搁置", "恒流放电", "搁置", "恒流充电"])[cell.step]
    columns = (words, clock(cell.time_s), 1e3 * abs(cell.current_a), cell.voltage_v)
    cell.check(read(cell.table("工步类型,总时间,电流(mA),电压(V)", *columns).encode("gbk")))


@pytest.mark.parametrize("saved_as", ["utf-8", "its own"])
@pytest.mark.parametrize(
    ("code_page", "header", "states"),
    [
        ("cp949", "상태,시간(초),전류(mA),전압(V),온도(℃)", "휴지 방전 휴지 충전"),
        ("cp950", "狀態,測試時間(s),電流(mA),電壓(V),溫度(℃)", "靜置 放電 靜置 充電"),
        ("cp950", "Mode,時間(s),電流(mA),電壓(V),T1", "R D R C"),
    ],
)
def test_korean_and_traditional_chinese_are_understood(
    read, cell, saved_as, code_page, header, states
):
    words = np.array(states.split())[cell.step]
    text = cell.table(header, words, cell.time_s, 1e3 * abs(cell.current_a), cell.voltage_v, 31)
    cell.check(log := read(text.encode(code_page if saved_as == "its own" else saved_as)))
    assert_allclose(log.temperature_c, [[31]] * 80)
    assert log.cell_titles == (header.split(",")[3],)


@pytest.mark.parametrize(("code_page", "title"), [("cp949", "단자값"), ("cp950", "端子讀數")])
def test_an_unknown_title_in_a_code_page_leads_to_the_remedy(read, cell, code_page, title):
    columns = (cell.time_s, cell.current_a, cell.voltage_v)
    content = cell.table(f"t/s,I/A,{title}", *columns).encode(code_page)
    with pytest.raises(InputError, match=r"--column voltage=TITLE.*save the file as UTF-8"):
        read(content)
    cell.check(read(content, [f"voltage={title}"]))


def test_units_beside_the_numbers_count(read, cell):
    current = [f"{1000 * amperes:g} mA" for amperes in cell.current_a]
    cell.check(read(cell.table("time_s,current,voltage_v", cell.time_s, current, cell.voltage_v)))


@pytest.mark.parametrize(("title", "value"), [("Temp (\xb0F)", 77), ("T/K", 298.15), ("T1", 25)])
def test_temperatures_become_celsius(read, cell, title, value):
    columns = (cell.time_s, cell.current_a, cell.voltage_v, value)
    assert_allclose(read(cell.table(f"t,I/A,U/V,{title}", *columns)).temperature_c, [[25]] * 80)


@pytest.mark.parametrize(
    "words", ["R D R C", "Rest CC_DChg Rest CCCV_Chg", "PAU ELA PAU LAD", "R RateD R RateC"]
)
def test_an_unsigned_current_takes_its_direction_from_the_state(read, cell, words):
    state = np.array(words.split())[cell.step]
    columns = (cell.time_s, abs(cell.current_a), cell.voltage_v, state)
    cell.check(read(cell.table("Time(s),Amps,Volts,Status", *columns)))
    text = cell.table("Time(s),Amps,Volts,What", *columns)
    with pytest.raises(InputError, match=r"no sign.*--column state="):
        read(text)
    cell.check(read(text, ["state=What"]))


def test_a_table_of_steps_directs_both_ways(read, cell):
    steps = "EB Tester Software\n*1-1,Wait,0,0\n*1-2,D-CC,0.111,0.4\n*1-3,C-CV,0.083,0.3\n"
    columns = (cell.time_s, abs(cell.current_a), cell.voltage_v)
    cell.check(read(cell.table(steps + "Time(S),Cur(A),Vol(V)", *columns)))
    cell.check(read(cell.table("Time(S),Cur(A),Vol(V)", *columns)))


def test_a_reversed_sign_is_refused_until_a_flag_settles_it(read, cell):
    columns = (cell.time_s, -cell.current_a, cell.voltage_v, -cell.ah)
    text = cell.table("time_s,current_a,voltage_v,ah", *columns)
    with pytest.raises(InputError, match="--positive discharge"):
        read(text)
    cell.check(log := read(text, positive="discharge"))
    assert_allclose(log.ah, cell.ah)
    assert "looks reversed" in read(text, positive="charge").notes[-1]


def test_bare_milliamperes_are_not_taken_for_amperes(read, cell):
    columns = (cell.time_s, 1e3 * cell.current_a, 1e3 * cell.voltage_v)
    text = cell.table("time,current,voltage", *columns)
    with pytest.raises(InputError, match="--unit current=mA"):
        read(text)
    cell.check(log := read(text, unit=["current=mA"]))
    assert "Assumed voltage in mV" in " ".join(log.notes)
    with pytest.raises(InputError, match="milliohms"):
        read(cell.table("time,current,voltage", cell.time_s, 400 * cell.current_a, cell.voltage_v))


def test_a_counter_exposes_a_wrong_unit_of_time(read, cell):
    columns = (cell.time_s / 60, cell.current_a, cell.voltage_v, cell.ah)
    assert "moves 60 times" in read(cell.table("time,I/A,U/V,Ah", *columns)).notes[-1]


def test_a_counter_loses_nothing_over_a_missing_reading(read, cell):
    flowed_ah = cell.current_a / 360
    inward, outward = (np.cumsum((way * flowed_ah).clip(0)) for way in (1, -1))
    unsigned = inward + outward
    outward[30] = unsigned[30] = np.nan
    columns = (cell.time_s, cell.current_a, cell.voltage_v)
    log = read(
        cell.table("t,I/A,U/V,Charge Capacity,Discharge Capacity", *columns, inward, outward)
    )
    assert log.ah[-1] == pytest.approx(cell.ah[-1])
    assert "A counter of charge has no number at line 32; kept its last." in log.notes
    log = read(cell.table("t/s,I/A,U/V,Ah[Ah]", *columns, unsigned))
    assert log.ah[-1] == pytest.approx(cell.ah[-1])


def test_a_cycler_without_current_has_it_from_its_counter(read, cell):
    columns = (cell.time_s, cell.voltage_v, 1e3 * cell.ah)
    cell.check(read(cell.table("time/s\tEwe/V\t(Q-Qo)/mA.h", *columns, separator="\t")))


def test_a_time_that_starts_again_at_each_step_is_joined(read, cell):
    columns = (cell.step, clock(cell.step_s, "{}:{:02}:{:02}.000"), cell.current_a, cell.voltage_v)
    cell.check(read(cell.table("Step,Relative Time(h:min:s.ms),Cur(A),Voltage(V)", *columns)))


def test_an_outline_with_step_times_and_unsigned_current(read, cell):
    lines = ["Cycle ID,Cap_Chg,Cap_DChg,Efficiency", ",Step ID,Step Name,Step Time,Capacity"]
    lines += [",,Record ID,Time(h:min:s.ms),Voltage(V),Current(mA)", "7,1,1,100"]
    for row, stamp in enumerate(clock(cell.step_s)):
        if row % 20 == 0:
            lines.append(f",{row},{['Rest', 'CC_DChg', 'Rest', 'CC_Chg'][row // 20]},0:03:20,1,2")
        lines.append(f",,{row},{stamp},{cell.voltage_v[row]},{1e3 * abs(cell.current_a[row])}")
    cell.check(log := read("\n".join(lines)))
    assert set(log.cycle) == {7}


def test_untitled_row_numbers_are_no_outline(read, cell):
    columns = (np.arange(80), cell.time_s, cell.current_a, cell.voltage_v)
    cell.check(read(cell.table("Cell 7,25 C,Monday\n,t/s,I/A,U/V", *columns)))


def test_spare_inputs_are_cells_only_where_they_add_up(read, cell):
    header = "Data_Point,Test_Time,Current,Voltage,Aux_Voltage_1(V),Aux_Voltage_2(V)"
    start, volts = (1, cell.time_s, cell.current_a), cell.voltage_v
    assert read(cell.table(header, *start, 2 * volts, volts, volts)).cell_v.shape == (80, 2)
    assert read(cell.table(header, *start, volts, 0, 0)).cell_v.shape == (80, 1)


def test_a_whole_pack_voltage_needs_its_number_of_cells(read, cell):
    text = cell.table("t/s,I/A,Pack voltage (V)", cell.time_s, cell.current_a, 4 * cell.voltage_v)
    with pytest.raises(InputError, match="--series"):
        read(text)
    cell.check(read(text, series=4))


def test_millivolts_show_that_a_mark_parts_the_thousands(read):
    log = read("t (s);I (mA);U (mV)\n0;0;3.700\n1;-1.500;3.650\n")
    assert (log.current_a[1], log.cell_v[1, 0]) == (-1.5, 3.65)


def test_any_table_gives_its_named_columns(tmp_path):
    path = tmp_path / "batch.txt"
    path.write_text("Batch 7\n\nCell ID;Capacity (Ah);x\nA 1;2,5;\n;;\nB;1.234,5;\n", "utf-16")
    numbers = {"capacity_ah": (), "r_ohm": ()}
    found = read_columns(path, numbers, {"cell": ["cell id"]}, optional=["r_ohm"])
    assert found.numbers["capacity_ah"].tolist() == [2.5, 1234.5]
    assert (found.texts, found.lines.tolist()) == ({"cell": ["A 1", "B"]}, [4, 6])
    with pytest.raises(InputError, match="3: The column r_ohm is missing"):
        read_columns(path, numbers)


def test_a_mark_that_may_part_thousands_is_not_guessed(tmp_path):
    path = tmp_path / "fade.csv"
    path.write_text("cycle;capacity\n1;1.234\n2;1.230\n")
    with pytest.raises(InputError, match=r"1\.234 may.*--decimal"):
        read_columns(path, {"capacity": ()})
    assert read_columns(path, {"capacity": ()}, decimal="comma").numbers["capacity"][0] == 1234

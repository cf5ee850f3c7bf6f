"""The checked form raises nothing, over the whole documented range of settings and readings.

Hypothesis picks the settings and a list of episodes. Each episode holds its readings, alternates
between two sets of them, or scatters them, for long enough to drive the state to its ends.
"""

from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.runtimes import run
from cellward.runtimes.words import offsets
from cellward_core import ranges
from cellward_core.configure import CURRENT_LIMITS, configure
from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_core.readings import Readings
from cellward_core.settings import ASCENDING, schema

CHEMISTRIES = ("lfp", "nmc", "nca")
# The error names the line and the step, and shrinking runs this long would take minutes.
NO_SHRINKING = (Phase.generate,)
SCHEMA = dict(schema())
READINGS = dict(Readings.fields())


def across(low, high):
    return st.sampled_from([low, high]) | st.integers(low, high)


@cache
def tables_for(chemistry, capacity_mah):
    return compile_tables(builtin_model(chemistry).scaled(capacity_mah / 1000)).words


@st.composite
def any_settings(draw):
    """Each setting anywhere in its range, then put in the order that `configure` asks for."""
    values = {name: draw(across(field.low, field.high)) for name, field in SCHEMA.items()}
    values["cell_count"] = draw(st.sampled_from([1, 2, 3, 4, 16, ranges.MAX_CELLS]))
    highs = {name: field.high for name, field in SCHEMA.items()}
    for name in CURRENT_LIMITS:
        highs[name] = min(highs[name], ranges.MAX_C_RATE * values["capacity_mah"])
        values[name] = min(values[name], highs[name])
    settled = set()
    for whole_row in ASCENDING:
        if settled & set(whole_row) == {whole_row[-1]}:
            # Its last setting is in place, so the others must fit below that.
            highs[whole_row[-2]] = values[whole_row[-1]] - 1
            whole_row = whole_row[:-1]
        elif settled & set(whole_row) and any(SCHEMA[name].optional for name in whole_row):
            # Sorting it would undo an earlier row.
            values |= {name: 0 for name in whole_row if SCHEMA[name].optional}
            continue
        settled |= set(whole_row)
        row = [name for name in whole_row if values[name] or not SCHEMA[name].optional]
        least = 1 if any(SCHEMA[name].optional for name in row) else SCHEMA[whole_row[0]].low
        for place, value in enumerate(sorted(values[name] for name in row)):
            name = row[place]
            most = min(highs[later] - gap for gap, later in enumerate(row[place:]))
            values[name] = min(max(value, least, SCHEMA[name].low), most)
            least = values[name] + 1
    return values


def most_current_ma(capacity_mah):
    return min(ranges.MAX_C_RATE * capacity_mah, ranges.MAX_CURRENT_MA)


def usable_readings(capacity_mah):
    """Readings that the estimator will act on: it would ignore most draws from the whole range."""
    most_ma = most_current_ma(capacity_mah)
    return {
        "elapsed_ms": st.sampled_from([1, 10, 100, 1000, 60_000]) | across(0, MAX_STEP_MS),
        "current_ma": across(-most_ma, most_ma) | across(-capacity_mah, capacity_mah) | st.just(0),
        "cell_mv": across(0, ranges.MAX_CELL_MV) | across(2500, 4200),
        "temperature_mc": across(ranges.MIN_TEMPERATURE_MC, ranges.MAX_TEMPERATURE_MC),
        "stored_soc_ppm": st.just(NO_READING) | across(0, ranges.FULL_PPM),
        "paths_open": across(0, 1),
    }


@st.composite
def any_readings(draw, capacity_mah):
    values = dict.fromkeys(READINGS, 0) | draw(st.fixed_dictionaries(usable_readings(capacity_mah)))
    for name in draw(st.lists(st.sampled_from(list(READINGS)), max_size=2)):
        values[name] = draw(across(READINGS[name].low, READINGS[name].high))
    return values


def episode_rows(bms, first, second, pattern, steps, random):
    columns = []
    for name in READINGS:
        shape = (steps, len(offsets(bms, f"readings.{name}")))
        step, word = np.indices(shape)
        share = {
            "held": np.zeros(shape),
            "alternating": step % 2,
            "unequal cells": word % 2,
            "one odd cell": word == 1,
            "ramp": step / steps,
            "jumping": random.integers(0, 2, shape),
            "scattered": random.random(shape),
        }[pattern]
        columns.append(first[name] + np.rint(share * (second[name] - first[name])).astype(int))
    return np.hstack(columns)


PATTERNS = ("held", "alternating", "unequal cells", "one odd cell", "ramp", "jumping", "scattered")


def run_checked(bms, rows):
    written = [offset for name in READINGS for offset in offsets(bms, f"readings.{name}")]
    run("checked", bms, written, rows, [])


def search(data, most_cell_steps):
    values = data.draw(any_settings(), "settings")
    chemistry = data.draw(st.sampled_from(CHEMISTRIES), "chemistry")
    bms = configure(values, tables_for(chemistry, values["capacity_mah"]))
    readings = any_readings(values["capacity_mah"])
    lengths = st.sampled_from([1, 30, most_cell_steps // (values["cell_count"] + 8)])
    episode = st.tuples(readings, readings, st.sampled_from(PATTERNS), lengths)
    random = np.random.default_rng(0)
    for details in data.draw(st.lists(episode, min_size=3, max_size=8), "episodes"):
        run_checked(bms, episode_rows(bms, *details, random))
    assert bms.protection.armed == 1


@settings(max_examples=100, phases=NO_SHRINKING)
@given(st.data())
def test_nothing_overflows_for_any_settings_and_readings(data):
    search(data, 10_000)


@pytest.mark.long
@settings(max_examples=200, phases=NO_SHRINKING)
@given(st.data())
def test_nothing_overflows_in_a_longer_search(data):
    search(data, 100_000)


SMALLEST_MAH, LARGEST_MAH = ranges.MIN_CAPACITY_MAH, ranges.MAX_CAPACITY_MAH


@pytest.mark.parametrize(
    ("chemistry", "capacity_mah", "steps"),
    [
        *product(CHEMISTRIES, [SMALLEST_MAH, LARGEST_MAH], [10_000]),
        # Over a minute each, so each size runs with one shape of curve.
        pytest.param("lfp", SMALLEST_MAH, 200_000, marks=pytest.mark.long),
        pytest.param("nmc", LARGEST_MAH, 200_000, marks=pytest.mark.long),
    ],
)
def test_nothing_creeps_out_of_range_in_a_long_run(chemistry, capacity_mah, steps):
    """Current and voltage that agree, contradict each other, or stay still for years."""
    values = default_settings(chemistry, 2, capacity_mah / 1000)
    bms = configure(values, tables_for(chemistry, capacity_mah))
    most_ma = most_current_ma(capacity_mah)
    random = np.random.default_rng(0)
    for elapsed_ms, current_ma, cell_mv in [
        (MAX_STEP_MS, 0, 3300),
        (MAX_STEP_MS, most_ma, 0),
        (MAX_STEP_MS, -most_ma, ranges.MAX_CELL_MV),
        (1000, capacity_mah, 3000),
        (1000, -capacity_mah, 4000),
        (10, 1, 3300),
    ]:
        held = dict.fromkeys(READINGS, 0) | {
            "elapsed_ms": elapsed_ms,
            "current_ma": current_ma,
            "cell_mv": cell_mv,
            "temperature_mc": 25_000,
            "stored_soc_ppm": NO_READING,
        }
        run_checked(bms, episode_rows(bms, held, held, "held", steps, random))
        assert bms.status.soc_valid == 1

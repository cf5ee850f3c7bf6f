import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest

from cellward.errors import InputError
from cellward.lab.match import consistency, layout, sharing
from cellward.lab.match.clustering import bartlett, reduce
from cellward.lab.match.layout import Shape
from cellward.lab.match.plan import plan_packs
from cellward.lab.match.screening import disagreement_v
from cellward.lab.match.table import read_batch

# Xiong 2020, 5.2.2: the five features of cells 9 to 24.
PUBLISHED = """cell,f1_v,f2_v,f3_v,f4,f5_ah
9,.5968,.0223,.1937,5.9898,2.4407
10,.5968,.0239,.1928,5.7952,2.4437
11,.5980,.0189,.1913,5.6116,2.4390
12,.6200,.0198,.1931,5.8457,2.4483
13,.6020,.0220,.1875,5.9784,2.4557
14,.6092,.0205,.1910,6.1898,2.4510
15,.6300,.0186,.1950,5.9550,2.4653
16,.6048,.0193,.1925,5.8352,2.4303
17,.5075,.0514,.1894,5.3751,2.4420
18,.5131,.0515,.1897,5.4049,2.4213
19,.5180,.0511,.1906,5.5718,2.4393
20,.5118,.0571,.1844,5.7935,2.4403
21,.5140,.0508,.1866,5.8852,2.4177
22,.5137,.0546,.1922,5.3453,2.4540
23,.5137,.0471,.1854,6.0164,2.4220
24,.5038,.0558,.1857,5.6622,2.4253
"""
# Jiang and Zhang 2015, 3.4.1.
LMO = consistency.Ocv(
    np.fromstring(
        "0 5.2 10.4 15.6 20.7 25.9 31.1 36.3 41.5 46.7 51.9 57.1 62.2 67.4 72.6 77.8 83.0 88.2 "
        "93.4 98.6 100",
        sep=" ",
    )
    / 100,
    np.fromstring(
        "3.300 3.695 3.775 3.812 3.849 3.877 3.904 3.925 3.946 3.967 3.988 4.003 4.018 4.036 "
        "4.057 4.070 4.083 4.096 4.121 4.167 4.210",
        sep=" ",
    ),
)
STRAIGHT = consistency.Ocv(np.array([0.0, 1]), np.array([3.4, 4.1]))


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "cells.csv").write_text(text, encoding="utf-8")
        return tmp_path / "cells.csv"

    return write


def string_of(capacity_ah, soc):
    return consistency.consistency(np.array(capacity_ah, float), np.array(soc), LMO)


def test_the_published_table_gives_its_loadings_and_its_two_groups(lab, table):
    result = lab("match", table(PUBLISHED), "--json").json
    found = result["components"]
    first = np.sign(found["loadings"][0][0]) * np.array(found["loadings"][0])
    assert first == pytest.approx([0.980, -0.952, 0.759, 0.544, 0.695], abs=0.001)
    assert found["variance_shares"][:3] == pytest.approx([0.644, 0.220, 0.104], abs=0.0006)
    assert found["kept"] == 3
    groups = [list(map(int, group["cells"])) for group in result["groups"]]
    assert groups == [list(range(9, 17)), list(range(17, 25))]


def test_bartlett_follows_its_formula_and_unrelated_features_are_not_reduced():
    pair = np.array([[1, 2], [2, 1], [3, 4], [4, 3], [5, 5.0]])  # correlated by 0.8
    assert bartlett(pair) == pytest.approx((-2.5 * np.log(1 - 0.64), 0.110), abs=0.001)
    assert reduce(np.random.default_rng(0).normal(size=(40, 4)))[0].kept == 0


@pytest.mark.parametrize(("cell", "expected"), [(0.8, (0.8493, 0.6514)), (0.9, (0.9606, 0.8817))])
def test_reliability_of_both_layouts_is_as_published(cell, expected):
    ways = (layout.parallel_first_reliability, layout.series_first_reliability)
    assert [way(cell, Shape(4, 2)) for way in ways] == pytest.approx(expected, abs=5e-5)


def test_parallel_first_never_holds_less_and_the_plan_is_the_best_of_all_orders():
    capacity_ah = np.array([241.0, 238, 250, 233, 247, 244, 229, 256])
    orders = np.array(list(itertools.permutations(capacity_ah))).reshape(-1, 4, 2)
    lead = layout.parallel_first_ah(orders) - layout.series_first_ah(orders)
    assert [(lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum()] == [30240, 10080, 0]
    places = layout.arrange(capacity_ah, np.argsort(-capacity_ah), Shape(4, 2))
    assert layout.parallel_first_ah(capacity_ah[places]) == layout.parallel_first_ah(orders).max()


def test_swaps_level_groups_that_dealing_to_and_fro_leaves_unequal():
    capacity_ah = np.array([8.0, 7, 6, 5, 4, 2])
    places = layout.arrange(capacity_ah, np.arange(6), Shape(2, 3))
    assert capacity_ah[places].sum(axis=-1).tolist() == [[16, 16]]


def test_cells_of_like_resistance_go_in_parallel_unless_that_costs_capacity(table):
    def pairs(*capacity_ah):
        rows = "".join(map("{},{},{}\n".format, "abcd", capacity_ah, (20, 20, 40, 40)))
        plan = plan_packs(read_batch(table(f"cell,ah,ir_mohm\n{rows}")), Shape(2, 2))
        return {"".join(sorted(group)) for group in plan.packs[0].cells}

    assert pairs(2.503, 2.502, 2.501, 2.5) == {"ab", "cd"}
    assert pairs(2.8, 2.7, 2.6, 2.5) == {"ad", "bc"}


def test_consistency_indexes_are_as_published():
    found = string_of([100, 90], [0.75, 0.5])
    assert (found.capacity_ah, found.balancing_gain_ah) == pytest.approx((70, 20))
    assert (found.capacity_index, found.energy_index) == pytest.approx((0.778, 0.777), abs=6e-4)
    assert found.energy_wh == pytest.approx(555.1, abs=0.1)
    assert found.energy_wh + found.balancing_gain_wh == pytest.approx(714.1, abs=0.1)
    assert (found.soc, found.lossless_soc) == pytest.approx((0.6429, 0.6316), abs=5e-5)
    found = string_of(
        [28.08, 28.44, 27.11, 24.45, 27.23, 28.24, 28.19], [0.5, 0.5, 0.5, 0.6, 0.4, 0.5, 0.5]
    )
    assert (found.capacity_ah, found.soc) == pytest.approx((20.672, 0.52690), abs=1e-5)


@pytest.mark.parametrize(
    ("capacity_ah", "soc", "usable_ah", "pack_soc"),
    [([100, 100], [1, 0], 0, np.nan), ([50, 100], [1, 1], 50, 1), ([50, 100], [1, 0.25], 25, 1)],
)
def test_the_limiting_cells_give_the_published_capacities(capacity_ah, soc, usable_ah, pack_soc):
    """Jiang and Zhang 2015, 3.1.3."""
    found = string_of(capacity_ah, soc)
    assert (found.capacity_ah, found.soc) == pytest.approx((usable_ah, pack_soc), nan_ok=True)


@pytest.mark.parametrize(
    ("added_ah", "usable_ah"),
    [
        ((0, 0, 0), 85),
        ((-4, 0, 0), 89),
        ((-5, 0, 0), 90),
        ((-15, 0, 0), 90),
        ((0, 5, 10), 90),
        ((-10, -5, 0), 90),
    ],
)
def test_each_published_remedy_takes_three_cells_from_85_to_90_ah(added_ah, usable_ah):
    """Jiang and Zhang 2015, 6.4."""
    capacity_ah = np.array([100, 90, 100])
    # Bleeding cannot begin from empty, so the string is first given 20 Ah.
    found = string_of(capacity_ah, [0.15, 0, 0.05] + np.add(added_ah, 20) / capacity_ah)
    assert found.capacity_ah == pytest.approx(usable_ah)
    assert found.excess_ah == pytest.approx([90 - usable_ah, 0, 0], abs=1e-9)


def test_the_published_four_cells_gain_from_78_to_81_2_ah():
    found = string_of([84.1, 84.2, 81.2, 84.2], [0.94, 0.96, 0.96, 1])
    assert found.capacity_ah == pytest.approx(78, abs=0.05)
    assert found.capacity_ah + found.balancing_gain_ah == pytest.approx(81.2)


def test_capacity_from_a_window_and_drift_are_as_published():
    found = consistency.capacity_from_window(263, np.array([0, 0.078]), np.array([0.97, 0.98]))
    assert found.round().tolist() == [271, 292]
    left_ah = [consistency.held_after(100, np.array([0.999, 0.9995]), n) for n in (100, 300)]
    assert np.round(left_ah).tolist() == [[90, 95], [74, 86]]


def test_no_cell_is_in_excess_exactly_when_the_smallest_can_be_used_whole():
    packs, random = 100_000, np.random.default_rng(0)
    capacity_ah, soc = random.uniform(80, 100, (packs, 3)), random.uniform(0.45, 0.55, (packs, 3))
    usable_ah = (capacity_ah * soc).min(axis=1) + (capacity_ah * (1 - soc)).min(axis=1)
    whole = usable_ah > capacity_ah.min(axis=1) - 1e-9
    assert 0.1 < whole.mean() < 0.9
    assert (~consistency.excess_ah(capacity_ah, soc).any(axis=1) == whole).all()


def test_parallel_cells_share_by_conductance_at_first_and_by_capacity_at_last():
    found = sharing.share_charge(np.array([[3.0, 2.0]]), np.array([[0.01, 0.03]]), STRAIGHT)
    current_a = found.rate_c[:, 0] * [3, 2]
    assert current_a[0] == pytest.approx([1.875, 0.625], abs=0.03)
    assert current_a[300] == pytest.approx([1.5, 1.0], rel=0.001)
    # Settled, the OCVs differ by the difference of the drops, 15 mV; the SOCs straddle 0.4 : 0.6.
    assert found.imbalance == pytest.approx(0.015 / 0.7 * np.hypot(0.4, 0.6), rel=0.03)
    assert sharing.pack_resistance_ohm(np.array([[0.01, 0.03]] * 2)) == pytest.approx(0.015)


def test_a_branch_is_scored_by_how_far_it_leaves_its_band():
    assert sharing.branch_score(np.array([10.5, 9.5]), 10, 1) == 1
    assert sharing.branch_score(np.array([13.0, 9.0]), 10, 1) == pytest.approx(0.6)


def test_a_soc_column_gives_the_gain_from_balancing_and_warns_of_joining(lab, table):
    path = table("id,capacity_ah,SOC (%),resistance_ohm\nA,100,75,0.001\nB,90,50,0.001\n")
    now = lab("match", path, "--json").json["packs"][0]["as_given"]
    assert (now["balancing_gain_ah"], *now["excess_ah"]) == pytest.approx((20, 20, 0))
    assert "Bring them to one voltage" in lab("match", path, "--layout", "2p").out


def test_a_pack_of_unlike_cells_is_a_warning(lab, table):
    assert "mixes cells of 2 to 2.6 Ah" in lab("match", table("cell,ah\nA,2.6\nB,2.0\n")).out


def test_names_stay_text_in_the_sheet_and_read_back(lab, table, tmp_path):
    names = ["007", "1E5", "3-4", "=A1+1", "@x", "MAR1", "true", "Zoë", "a;b"]
    rows = "".join(f'"{name}",{2 + at / 100}\n' for at, name in enumerate(names))
    lab("match", table(f"cell,capacity_ah\n{rows}"), "--out", tmp_path / "out")
    sheet = tmp_path / "out" / "layout.csv"
    written = list(csv.DictReader(sheet.read_text("utf-8-sig").splitlines()))
    assert {row["cell"] for row in written} == {f"'{name}" for name in names[:7]} | {"Zoë", "a;b"}
    assert (written[-1]["cell"], written[-1]["pack"]) == ("'007", "spare")
    assert sorted(read_batch(sheet).names) == sorted(names)
    assert "replace" in lab("match", sheet, "--out", sheet.parent, status=2).err


def test_a_table_as_a_builder_keeps_it_is_understood(table):
    batch = read_batch(
        table(
            "My cells, tested in May\n\nBrand;Cell no;Rated mAh;Capacity (mAh);IR;Notes\n"
            "LG;01;2600;2450;45,5;\nLG;02;2600;2380;51,0;dented\nLG;03;2600;0;900;dead\n"
            "LG;04;2600;;48,0;\nLG;05;2600;2510;40,5;\n;Average;;2447;46,0;\n"
        )
    )
    assert batch.names == ["01", "02", "05"]
    assert batch.capacity_ah == pytest.approx([2.45, 2.38, 2.51])
    assert batch.resistance_ohm == pytest.approx([0.0455, 0.051, 0.0405])
    assert any("Left out 03, 04" in note for note in batch.notes)


def test_any_features_serve_without_a_capacity_and_an_odd_cell_is_named(lab, table):
    rows = "".join(f"c{at},{45 + at % 5 / 10 - 9 * (at == 3)}\n" for at in range(12))
    printed = lab("match", table(f"name,mass_g\n{rows}"))
    assert "likeness alone" in printed.out
    assert "Cell c3 is far from the rest in mass_g" in printed.out


def test_named_cells_may_have_cycle_counts_and_the_json_has_the_warnings(lab, table):
    text = "tag,cycle,capacity_ah\nA,100,2.5\nB,900,2.0\n"
    assert lab("match", table(text), "--json").json["warnings"] == [
        "Pack 1 mixes cells of 2 to 2.5 Ah."
    ]


def test_identical_cells_make_one_group_and_gain_nothing(lab, table):
    result = lab("match", table("capacity_ah\n" + "2.5\n" * 8), "--json").json
    assert (len(result["groups"]), result["comparison"]["gain"]) == (1, 0)


@pytest.mark.parametrize(
    ("text", "flags", "says"),
    [
        ("cell,ah\nA,2.1\nB,2.2\nA,2.3\n", [], "More than one cell is called A"),
        ("cell,ah\nA,2.1\n", [], "fewer than two"),
        ("cell,colour\nA,red\nB,blue\n", [], "no titled column"),
        ("time_s,current_a,voltage_v\n0,1,3.5\n1,1,3.6\n", [], "one log in time"),
        ("cycle,capacity_ah\n1,2.1\n2,2.0\n3,1.9\n", [], "a row for each cycle"),
        ("frequency_hz,z_real_ohm\n100,0.02\n10,0.03\n", [], "a row for each frequency"),
        (PUBLISHED, ["--layout", "13s4p"], "takes 52 cells"),
        (PUBLISHED, ["--groups", "0"], "Give 1 to 16"),
    ],
    ids=range(8),
)
def test_what_cannot_be_matched_is_refused_with_the_reason(lab, table, text, flags, says):
    assert says in lab("match", table(text), *flags, status=2).err


def test_layouts_are_read_in_either_order():
    assert layout.parse_shape("2p 4S") == Shape(4, 2)
    for text in ("", "4", "0s2p", "4s4s", "4x2"):
        with pytest.raises(InputError):
            layout.parse_shape(text)


def screening_log(path, capacity_ah, resistance_ohm):
    """A 2 A discharge, a rest in which half the drop decays, and a charge with a tenth at CV."""
    seconds = round(1800 * capacity_ah)
    soc = 1 - np.arange(10, seconds + 1, 10) / seconds
    ocv_v = 3.5 + 0.6 * soc - 0.5 * np.exp(-soc / 0.03)
    drop_v, rest_s = 2 * resistance_ohm, np.arange(1, 301)
    up_v = ocv_v[::-1][: round(0.9 * len(soc))] + drop_v
    taper_a = 2 * 0.9 ** np.arange(1, 31)
    rows = [
        *[(10, 0, 4.1)] * 3,
        *[(10, -2, volts - 2 * drop_v) for volts in ocv_v],
        *[(1, 0, 3.0 - drop_v * np.exp(-(second - 1) / 30)) for second in rest_s],
        (1, 2, up_v[0]),
        *[(10, 2, volts) for volts in up_v],
        *[(360 * capacity_ah / taper_a.sum(), amps, up_v[-1]) for amps in taper_a],
    ]
    step_s, *columns = np.transpose(rows)
    header = "time_s,current_a,voltage_v"
    np.savetxt(path, np.c_[step_s.cumsum(), *columns], "%.5f", ",", header=header, comments="")
    return path


def test_logs_give_the_five_features_and_groups_that_agree_better(lab, tmp_path):
    cells = [(2.5, 0.03), (2.3, 0.06), (2.45, 0.031), (2.35, 0.062)]
    paths = [
        screening_log(tmp_path / f"{n}.csv", *cell) for n, cell in zip("abcd", cells, strict=True)
    ]
    result = lab("match", *paths, "--json", "--out", tmp_path / "out").json
    found = result["cells"][0]["features"]
    expected = {
        "rebound_1s_v": 0.06,
        "charge_rise_1s_v": 0.06,
        "cc_over_cv": 9,
        "discharge_ah": 2.5,
    }
    assert found == pytest.approx(
        expected | {"rebound_100s_v": 0.06 * (1 - np.exp(-3.3))}, rel=0.01
    )
    assert [group["cells"] for group in result["groups"]] == [["a", "c"], ["b", "d"]]
    assert max(group["disagreement_v"] for group in result["groups"]) < result["disagreement_v"] / 2
    assert 3.1 < result["broom_onset_v"] < 3.45
    assert disagreement_v(np.array([[3.0, 3.1], [3.01, 3.11], [3.03, 3.13]])) == pytest.approx(0.02)


@pytest.mark.long
@pytest.mark.parametrize("name", ["lfp_35ah", "lmo_10ah", "nmc_21ah"])
def test_retired_cells_in_any_order_give_more_than_the_best_shuffle(reference, name):
    batch = read_batch(reference / "data" / "packs" / f"batch_retired_{name}.csv")
    order = np.random.default_rng(1).permutation(len(batch.names))
    shuffled = replace(
        batch,
        names=[batch.names[at] for at in order],
        features={title: values[order] for title, values in batch.features.items()},
        capacity_ah=batch.capacity_ah[order],
        resistance_ohm=batch.resistance_ohm[order],
    )
    plan = plan_packs(shuffled, group_count=3)
    by_name = dict(zip(batch.names, batch.capacity_ah, strict=True))
    used = [name for pack in plan.packs for group in pack.cells for name in group]
    total_ah = sum(min(sum(map(by_name.get, group)) for group in pack.cells) for pack in plan.packs)
    assert sorted(used + plan.spares) == sorted(batch.names)
    assert total_ah == pytest.approx(plan.comparison.matched_ah)
    assert total_ah > plan.comparison.best_random_ah
    assert [p.cells for p in plan.packs] == [p.cells for p in plan_packs(batch, None, 3).packs]

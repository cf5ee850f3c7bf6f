"""Print the figures of docs/lab/charge.md: python tests/accuracy/lab_charge.py [REFERENCE]"""

import os
import sys
from pathlib import Path

import numpy as np
from measured import CELLS, MeasuredCell

from cellward.lab.charge.ac_heating import model_impedance, reaction_bound_a
from cellward.lab.charge.advice import advise
from cellward.lab.charge.closed_loop import simulate
from cellward.lab.charge.conditions import conditions_for
from cellward.lab.charge.measured_charges import measure_charges
from cellward.lab.charge.measured_impedance import at_heating_frequency
from cellward.lab.charge.preheating import plan_preheating
from cellward.lab.charge.steady import SteadyCell, stepped_charge
from cellward.model.cell_model import builtin_model
from cellward.pack.pack_file import interpret
from cellward.toml_file import parse_toml

CHEMISTRIES = dict(zip(CELLS, ("nmc", "nca", "lfp"), strict=True))
HOT = {"max_temperature_c": 35, "cooling_s": 1500}


def pack_of(chemistry, rate_c, settings="", count=4):
    capacity_ah = builtin_model(chemistry).capacity_ah
    text = f"""version = 1
[pack]
cell_count = {count}
[cell]
chemistry = "{chemistry}"
capacity_ah = {capacity_ah}
max_charge_a = {rate_c * capacity_ah}
max_discharge_a = {rate_c * capacity_ah}
[settings]
{settings}"""
    return interpret(parse_toml(Path("pack.toml"), text))


def plans():
    print("Simulated: minutes / peak C")
    for chemistry, rate_c, flags in (
        ("nmc", 1, {}),
        ("nmc", 3, HOT),
        ("nca", 2, HOT),
        ("lfp", 4, HOT),
        ("nca", 1, {"end_soc": 0.9, "heat_weight": 0.24}),
    ):
        pack = pack_of(chemistry, rate_c)
        advice = advise(pack, conditions_for(pack, **flags))
        best = next(plan for plan in advice.plans if plan.method == advice.best)
        charges = [advice.cc_cv_at_most_current, *(p.simulated for p in advice.plans), best.worn]
        figures = (f"{one.duration_s / 60:.1f} / {one.peak_temperature_c:.1f}" for one in charges)
        print(chemistry, rate_c, flags, *figures, advice.best, sep=" | ")


def preheating():
    pack = pack_of("nca", 3, "ac_source_a = 8.9\nheater_soc = 0.15")
    wanted = conditions_for(pack, 0.5, 0.8, -15, cooling_s=1500)
    curves = simulate(pack, wanted, {}).curves
    print(
        f"AC heating to 5 C: planned {plan_preheating(pack, wanted).duration_s / 60:.1f} min,",
        end=" ",
    )
    print(f"simulated {curves.time_s[np.argmax(curves.core_c >= 5)] / 60:.1f}")


def against_measured_charges(folder):
    print(
        "Minutes at constant current: measured, by the stages, simulated; rise: measured, simulated"
    )
    for name, chemistry in CHEMISTRIES.items():
        cell, limit_v = MeasuredCell(folder, name), 3.6 if chemistry == "lfp" else 4.2
        for log in cell.logs("charge_cccv"):
            current_a, soc = float(np.percentile(log.current_a, 99)), cell.true_soc(log)
            steady = np.flatnonzero(log.current_a > 0.98 * current_a)
            start_soc, end_soc = max(soc[0], 0), soc[steady[-1]]
            model = SteadyCell(builtin_model(chemistry), 25)
            (stage,) = stepped_charge(model, [current_a], start_soc, limit_v)
            roomy = f"charge_target_v = {limit_v}\ncell_overvoltage_v = {limit_v + 0.05:.2f}"
            pack = pack_of(chemistry, 5, roomy + "\nsoc_taper = 0", 1)
            wanted = conditions_for(pack, start_soc, 0.97, charger_a=current_a)
            run = simulate(pack, wanted, {}).curves
            held_soc = run.soc[run.current_a > 0.98 * current_a][-1]
            ends = np.array([end_soc, stage.end_soc, held_soc])
            minutes = 60 * (ends - start_soc) * cell.capacity_ah / current_a
            rises = log.temperature_c.max() - 25, run.core_c.max() - 25
            print(name, log.name, minutes.round(1), np.round(rises, 1))


def peaks(folder):
    cell = MeasuredCell(folder, "a123_26650")
    logs = cell.logs("ocv_") + cell.logs("charge_cccv")
    for one in measure_charges(logs, builtin_model("lfp"))[0]:
        places = [peak and round(peak.soc, 2) for peak in (one.first_peak, one.second_peak)]
        print(one.log, f"{one.rate_c:.2g}C", *places, f"{1000 * one.polarisation_bias_v:+.0f} mV")


def impedances(folder):
    path = MeasuredCell(folder, "panasonic_18650pf").folder / "eis_n20C.csv.gz"
    measured, modelled = at_heating_frequency(path, []), model_impedance(builtin_model("nca"), 0.5)
    for name, one in (("measured", measured), ("modelled", modelled(-20))):
        bounds_a = 0.5 / abs(one.total_ohm), reaction_bound_a(one, -20, 0.5)
        print(
            f"10 Hz, -20 C, {name}: {1000 * one.total_ohm:.0f} mohm; 0.5 V allows",
            *np.round(bounds_a, 1),
        )


if __name__ == "__main__":
    shared = Path(
        sys.argv[1] if sys.argv[1:] else os.environ.get("CELLWARD_REFERENCE") or "../shared"
    )
    for part in (against_measured_charges, peaks, impedances):
        part(shared)
    preheating()
    plans()

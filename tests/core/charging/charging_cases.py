"""The published charging cases in closed loop. Run this file to print docs/charging.md's tables."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from charging_bench import Bench, Charger, core

from cellward.model.cell_model import builtin_model
from cellward.runtimes import stepper
from cellward_core.charging import codes

STEP_S = 2
PEAK_SOC_PPM = 460_000


@dataclass(frozen=True)
class Charge:
    name: str
    seconds: float
    charge_ah: float
    rise_c: float
    most_a: float
    columns: object


def charge(name, chemistry, soc, most_c, until, **given):
    """One simulated cell with its own fitted model, on an ideal charger, to 4.2 V at most."""
    capacity_ah = builtin_model(chemistry).capacity_ah
    most_ma = round(1000 * most_c * capacity_ah)
    given |= {"charge_current_ma": most_ma, "charge_overcurrent_ma": 2 * most_ma}
    given |= {"cell_overvoltage_mv": 4250, "charge_target_mv": 4200, "soc_taper_ppm": 0}
    bench = Bench(chemistry, 1, capacity_ah, soc, own_cell=True, **given)
    run = bench.run(20_000, STEP_S, Charger(1000), until)
    charge_ah = (run.true_soc[-1] - soc) * capacity_ah
    return Charge(
        name, run.time_s[-1], charge_ah, run.temperature_c.max() - 25, run.current_a.max(), run
    )


def at_the_tail(bench):
    status = bench.bms.status
    tail_ma = bench.bms.settings.charge_tail_ma
    return status.charge_stage == codes.ABSORPTION and status.current_ma < tail_ma


def polarisation_case():
    """Jiang and Zhang 2015, 5.6: from empty to full, against CC-CV at C/3."""
    held = {"charge_method": codes.CONSTANT_POLARISATION}
    return [
        charge("CC-CV at C/3", "nmc", 0.02, 1 / 3, at_the_tail),
        *(
            charge(
                f"Constant polarisation, {mv} mV, 1C at most",
                "nmc",
                0.02,
                1,
                at_the_tail,
                charge_polarisation_mv=mv,
                **held,
            )
            for mv in (30, 60)
        ),
        charge("CC-CV at 1C", "nmc", 0.02, 1, at_the_tail),
    ]


def heat_case():
    """Xiong 2020, 7.4.5: 2.07 Ah ending at 90 %, at 2.4 A or less, from 0.36 W in three levels."""
    capacity_ah = builtin_model("nca").capacity_ah
    soc, most_c = 0.9 - 2.07 / capacity_ah, 2.4 / capacity_ah

    def done(bench):
        return bench.plant.cell_soc[0] >= 0.9

    held = {"charge_method": codes.CONSTANT_HEAT, "charge_levels": 3, "charge_heat_mw": 360}
    heated = charge("Constant heat from 0.36 W", "nca", soc, most_c, done, **held)
    mean_c = heated.charge_ah * 3600 / heated.seconds / capacity_ah
    return [
        charge("CC-CV at 2.4 A", "nca", soc, most_c, done),
        heated,
        charge("CC-CV at the same mean current", "nca", soc, mean_c, done),
    ]


def measured_charge(reference, name):
    """The steady part of a measured LFP charge, with the cycler's count as `soc`."""
    folder = reference / "data" / "cells" / "a123_26650"
    manifest = json.loads((folder / "manifest.json").read_text())
    entry = next(file for file in manifest["files"] if file["file"] == f"{name}.csv.gz")
    rows = np.loadtxt(folder / entry["file"], delimiter=",", skiprows=1)
    current_a = rows[:, 1]
    steady = np.flatnonzero(abs(current_a - np.median(current_a[current_a > 0.05])) < 0.01)
    stretches = np.split(steady, np.flatnonzero(np.diff(steady) > 1) + 1)
    rows = rows[max(stretches, key=lambda places: np.ptp(rows[places, 4]))]
    rows[:, 4] = entry["soc0"] + rows[:, 4] / manifest["reference_capacity_ah"]
    return rows


def measured_peak_soc(reference, name):
    """The cycler's SOC at the peak that the core finds, or None."""
    rows = measured_charge(reference, name)
    capacity_ah = builtin_model("lfp").capacity_ah
    bms = core("lfp", 1, capacity_ah, peak_soc_ppm=PEAK_SOC_PPM)
    step, peak = stepper("checked"), bms.charging.peak
    for elapsed_s, (_, current_a, voltage_v, temperature_c, soc) in zip(
        np.diff(rows[:, 0], prepend=rows[0, 0]), rows, strict=True
    ):
        bms.readings.elapsed_ms = round(1000 * elapsed_s)
        bms.readings.current_ma = round(1000 * current_a)
        bms.readings.cell_mv[0] = round(1000 * voltage_v)
        bms.readings.temperature_mc[0] = round(1000 * temperature_c)
        step(bms.memory)
        if peak.error28:
            return soc - (peak.charged28 - peak.middle28) / 2**28
    return None


def main():
    for case in (polarisation_case, heat_case):
        print(
            "| Method | Time, s | Charge, Ah | Rise, C | Most current, A |\n" + "| --- " * 5 + "|"
        )
        for run in case():
            figures = (
                f"{run.seconds:.0f} | {run.charge_ah:.3f} | {run.rise_c:.2f} | {run.most_a:.2f}"
            )
            print(f"| {run.name} | {figures} |")
        print()
    reference = Path(os.environ.get("CELLWARD_REFERENCE") or "../shared")
    if reference.is_dir():
        slow = [f"ocv_{degrees}C" for degrees in ("45", "35", "25", "15", "5", "n5", "n15", "n25")]
        for name in [*slow, "charge_cccv_1c_25C", "charge_cccv_2c_25C"]:
            soc = measured_peak_soc(reference, name)
            print(name, "no peak" if soc is None else f"peak at {soc:.3f}")


if __name__ == "__main__":
    main()

"""How well the peak-power methods extrapolate: on measured pulses, and on the simulated cell.

python tests/accuracy/lab_power.py
"""

import os
from collections import defaultdict
from pathlib import Path

import numpy as np
from lab_cell import measured_campaign
from scipy.optimize import brentq
from virtual_cycler import Cycler, subject

from cellward.lab.campaign import campaign_of
from cellward.lab.power.analysis import analyse_power, choose_limits
from cellward.lab.power.formulas import Limits
from cellward.lab.power.peaks import pulse_peaks
from cellward.lab.power.pulses import pulse_sets
from cellward.simulation.plant import Cells, Plant

REFERENCE = os.environ.get("CELLWARD_REFERENCE") or "../shared"


def left_out_errors(campaign):
    """Each set's largest discharge pulse, foretold from smaller ones. Positive is too much."""
    errors = defaultdict(list)
    for pulses in pulse_sets(campaign, choose_limits(campaign)[0]):
        whole = [one for one in pulses if one.direction == "discharge" and not one.cut_short]
        if len(whole) < 4:
            continue
        *smaller, largest = sorted(whole, key=lambda one: one.current_a)
        for name, given in (("smallest", smaller[:1]), ("smaller", smaller)):
            limits = Limits(given[-1].rest_v - (largest.rest_v - largest.end_v), 5)
            for peak in pulse_peaks(given, limits):
                key = (peak.method, name, "warm" if largest.temperature_c > 5 else "cold")
                errors[key].append(peak.current_a / largest.current_a - 1)
    return errors


def true_peak_w(cell, soc, duration_s, holds_power):
    """By trial on the simulated cell, from rest after a discharge."""
    limit_v = cell.ratings.min_voltage_v

    def spare_v(power_w):
        plant = Plant(cell.model, Cells(1, cell.capacity_ah, soc + 0.1))
        plant.run([360, 3600], [-cell.capacity_ah, 0])
        lowest_v = np.inf
        for _ in range(round(duration_s / 0.05)):
            plant.step(0.05, -power_w / (max(plant.cell_v[0], limit_v) if holds_power else limit_v))
            lowest_v = min(lowest_v, plant.cell_v[0])
        return lowest_v - limit_v

    return brentq(spare_v, 1, 200 * cell.capacity_ah, rtol=1e-3)


def simulated_errors(chemistry, test, soc=0.3):
    cell = subject(chemistry, 5.0, 40, 5)
    campaign = campaign_of([Cycler(cell, thinning=6).test(test)], 5.0)
    peaks = analyse_power(campaign, cell.voltage_limits).peaks
    peak = min(
        (p for p in peaks if (p.method, p.direction) == (test, "discharge") and p.duration_s >= 10),
        key=lambda p: (round(abs(p.soc - soc), 2), p.duration_s),
    )
    return peak, peak.power_w / true_peak_w(cell, peak.soc, peak.duration_s, True) - 1


if __name__ == "__main__":
    for name in ("lg_18650hg2", "panasonic_18650pf"):
        campaign = measured_campaign(Path(REFERENCE, "data", "cells", name), "ocv_25C", "hppc_*")
        result = analyse_power(campaign, choose_limits(campaign)[0])
        cut = sum(one.cut_short for one in result.pulses)
        refuted = sum(one.doubt.startswith("too high") for one in result.peaks)
        print(f"{name}: {len(result.pulses)} pulses, {cut} cut short, which refute {refuted} peaks")
        for key, errors in sorted(left_out_errors(campaign).items()):
            print(
                f"  {' '.join(key)}: {len(errors)} sets, median {np.median(errors):+.1%}, "
                f"{min(errors):+.1%} to {max(errors):+.1%}"
            )
    for chemistry in ("lfp", "nmc", "nca"):
        for test in ("hppc", "jevs", "usabc", "constant-power"):
            peak, error = simulated_errors(chemistry, test, 0.5)
            print(f"simulated {chemistry}, {test} at {peak.soc:.0%}: {error:+.1%} {peak.doubt}")

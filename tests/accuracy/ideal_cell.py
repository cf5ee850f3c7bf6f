"""Logs of a Thevenin cell whose every figure can be worked out by hand."""

from pathlib import Path

import numpy as np

from cellward.logs.log import Log

CAPACITY_AH, OHMIC_OHM, BRANCH_OHM, TIME_CONSTANT_S = 10.0, 0.004, 0.002, 20.0


def ocv_v(soc):
    return 3.0 + 1.2 * soc


def ideal_log(steps, soc=1.0, temperature_c=25.0, name="ideal.csv"):
    """`steps` are (seconds, amperes, seconds between rows)."""
    rows, branch_v, start_s = [np.array([[0.0], [0.0], [ocv_v(soc)]])], 0.0, 0.0
    for duration_s, current_a, every_s in steps:
        time_s = np.linspace(0, duration_s, max(round(duration_s / every_s), 1) + 1)[1:]
        socs = soc + current_a * time_s / 3600 / CAPACITY_AH
        settled_v = current_a * BRANCH_OHM
        branches_v = settled_v + (branch_v - settled_v) * np.exp(-time_s / TIME_CONSTANT_S)
        voltage_v = ocv_v(socs) + current_a * OHMIC_OHM + branches_v
        rows.append(np.array([start_s + time_s, np.full(len(time_s), current_a), voltage_v]))
        soc, branch_v, start_s = socs[-1], branches_v[-1], start_s + duration_s
    time_s, current_a, voltage_v = np.hstack(rows)
    warmth_c = np.full((len(time_s), 1), temperature_c)
    return Log(Path(name), time_s, current_a, voltage_v[:, None], warmth_c)


def pulse_ohm(duration_s):
    polarised_ohm = BRANCH_OHM * -np.expm1(-duration_s / TIME_CONSTANT_S)
    return OHMIC_OHM + polarised_ohm + 1.2 * duration_s / 3600 / CAPACITY_AH

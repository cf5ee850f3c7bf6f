"""Make a log and the settings fit for each other, before a replay."""

from dataclasses import replace

import numpy as np

from cellward.building.image_file import Image
from cellward.errors import InputError
from cellward.logs.log import ASSUMED_TEMPERATURE_C, Log
from cellward.model.cell_model import CellModel
from cellward.pack.open_loop import open_loop
from cellward.pack.pack_file import Pack
from cellward.replay.cell_settings import settings_for_cell
from cellward.replay.replay import check_size
from cellward_core.ranges import MAX_C_RATE


def replay_settings(subject: CellModel | Pack | Image, log: Log) -> dict[str, int]:
    if isinstance(subject, CellModel):
        return settings_for_cell(subject, log.cell_v.shape[1])
    return open_loop(subject.settings)


def prepared(log: Log, capacity_ah: float, pack: Pack | Image | None) -> Log:
    check_size(log)
    flowing_a = np.abs(log.current_a[np.abs(log.current_a) > 0.01 * capacity_ah])
    # A short circuit is brief, and must reach protection.
    mostly = len(flowing_a) > len(log.current_a) / 10
    if mostly and np.median(flowing_a) > MAX_C_RATE * capacity_ah:
        raise InputError(
            log.path,
            f"current_a is typically {np.median(flowing_a):.4g}, over {MAX_C_RATE}C for a "
            f"{capacity_ah:.4g} Ah cell.",
            "If it is in milliamperes, add --unit current=mA; otherwise correct the capacity.",
        )
    notes = list(log.notes)
    temperature_c = log.temperature_c
    probes = temperature_c.shape[1]
    if not probes:
        untested = ", so the temperature limits were not tested" if pack else ""
        notes.append(f"Assumed {ASSUMED_TEMPERATURE_C:g} C{untested}.")
    elif pack and probes != pack.settings["temperature_count"]:
        notes.append(f"Used the log's {probes} temperature sensors, whatever temperature_count is.")
    if not pack and np.isnan(temperature_c).any():
        # For a pack, a lost sensor is a fault; for a cell, it should not spoil the estimate.
        rows = np.arange(len(temperature_c))
        known = [(rows[~np.isnan(probe)], probe) for probe in temperature_c.T]
        temperature_c = np.column_stack([np.interp(rows, at, c[at]) for at, c in known if len(at)])
        notes.append("Interpolated the missing temperatures.")
    return replace(log, temperature_c=temperature_c, notes=tuple(notes))

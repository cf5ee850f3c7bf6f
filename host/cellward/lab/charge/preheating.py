"""The AC heating schedule of a pack that is too cold to charge well."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellward.lab.charge.ac_heating import (
    Echelon,
    Impedance,
    Thermal,
    heating_schedule,
    model_impedance,
)
from cellward.lab.charge.closed_loop import scenario_text
from cellward.lab.charge.conditions import Conditions
from cellward.pack.pack_file import Pack
from cellward.simulation.scenario.reader import parse_trial
from cellward.simulation.staging.building import build_world
from cellward_core.heat.ac_heating import MARGIN_MV


@dataclass(frozen=True)
class Preheating:
    """For one cell or parallel group."""

    target_c: float
    duration_s: float  # infinite where the air takes the heat away first
    source_a: float  # the peak that a source must give
    schedule: list[Echelon]


def plan_preheating(
    pack: Pack, wanted: Conditions, impedance_at: Callable[[float], Impedance] | None = None
) -> Preheating | None:
    """None in air so warm that the core would not heat. By default on the model's impedance."""
    settings, model = pack.settings, pack.model
    target_c = max(settings["heater_on_mc"], settings["charge_cold_release_mc"]) / 1000
    if wanted.ambient_c >= target_c:
        return None
    rest_mv = 1000 * float(np.interp(wanted.start_soc, model.soc, model.ocv_v))
    room_mv = min(
        settings["cell_overvoltage_mv"] - rest_mv, rest_mv - settings["cell_undervoltage_mv"]
    )
    most_ma = min(settings["charge_overcurrent_ma"], settings["discharge_overcurrent_ma"])
    most_ma = min(most_ma, settings["ac_source_ma"] or most_ma)
    # The same cell, as to heat, that the plans are tried on.
    scenario = parse_trial(pack.path, scenario_text(pack, wanted, {}), pack).scenario
    cell = build_world(pack, scenario).groups[0]
    thermal = Thermal(
        float(cell.heat_capacity_j_per_k), float(cell.cooling_w_per_k), wanted.ambient_c
    )
    schedule = heating_schedule(
        impedance_at or model_impedance(model, wanted.start_soc),
        max(room_mv - MARGIN_MV, 0) / 1000,
        most_ma / 1000,
        thermal,
        target_c,
    )
    duration_s = sum(echelon.duration_s for echelon in schedule)
    return Preheating(target_c, duration_s, max(echelon.peak_a for echelon in schedule), schedule)

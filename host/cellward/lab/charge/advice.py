"""Try every method on a pack, and choose one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cellward.errors import InputError
from cellward.lab.charge.closed_loop import Charge, Lines, as_toml, least_current_a, simulate
from cellward.lab.charge.conditions import Conditions
from cellward.lab.charge.measured_charges import MeasuredCharge, measure_charges
from cellward.lab.charge.measured_impedance import measured_impedance
from cellward.lab.charge.polarisation import Polarisation, study_polarisation
from cellward.lab.charge.preheating import Preheating, plan_preheating
from cellward.lab.charge.search import Family, Search
from cellward.lab.charge.steady import Stage, SteadyCell, stepped_charge
from cellward.logs.log import Log
from cellward.pack.pack_file import Pack
from cellward.progress import Progress, in_parts, unwatched
from cellward_core.settings import Settings

# A method that relies on more must beat a simpler one by this share of the cost.
WORTHWHILE = 0.01
# The core wants two charges to agree as well as this.
PEAK_AGREEMENT = 0.05
PLATING_BELOW_C = 15


@dataclass(frozen=True)
class Plan:
    method: str
    settings: Lines
    toml: str
    cost: float  # 1 is CC-CV at the most current
    simulated: Charge
    worn: Charge  # the same settings on a pack that they were not made for


@dataclass(frozen=True)
class Advice:
    conditions: Conditions
    best: str | None  # None where no plan keeps the limits
    toml: str  # for `[settings]`: the best plan, and the peak where one was measured
    plans: list[Plan]
    as_configured: Charge
    cc_cv_at_most_current: Charge
    stages: list[Stage]  # of the multi-stage plan, on the cell model, each to the target voltage
    unaided_current_a: float  # the most that gets there without meeting that voltage
    polarisation: Polarisation
    preheating: Preheating | None
    measured: list[MeasuredCharge]
    peak_soc: float | None
    warnings: list[str]  # about the pack's file
    notes: list[str]


def advise(
    pack: Pack,
    wanted: Conditions,
    logs: Sequence[Log] = (),
    spectra: Sequence[str] = (),
    progress: Progress = unwatched,
) -> Advice:
    """Raises InputError."""
    measured, notes = measure_charges(logs, pack.model) if logs else ([], [])
    peak_soc = _peak_soc(pack, measured, notes)
    impedance_at = measured_impedance(spectra, pack, wanted.ambient_c, notes) if spectra else None
    preheating = plan_preheating(pack, wanted, impedance_at)
    if spectra and not preheating:
        notes.append("The spectra were not used: in this air the pack needs no heating.")
    target_v, most_a = pack.settings["charge_target_mv"] / 1000, wanted.max_current_a
    cell = SteadyCell(pack.model, preheating.target_c if preheating else wanted.ambient_c)
    polarisation = study_polarisation(cell, wanted.start_soc, wanted.end_soc, most_a, target_v)

    run = partial(simulate, pack, wanted)
    flat_out: Lines = {"charge_method": "cc_cv", "charge_current_a": most_a}
    usual, plans = run(flat_out), []
    if math.isfinite(usual.duration_s):
        search = Search(run, wanted, usual)
        for family, report in in_parts(progress, _families(pack, wanted, cell), [1, 4, 4, 1]):
            method = str(family.fixed["charge_method"])
            report(0, f"Trying {method}")
            lines, charge = search.best(family)
            cost, worn = search.cost(charge), run(lines, worn=True)
            plans.append(Plan(method, lines, as_toml(lines), cost, charge, worn))
    elif not preheating:
        problem = f"With charge_target_v = {target_v:g}, the charge ends at {usual.end_soc:.3f}"
        problem += f", after {', '.join(usual.faults)}." if usual.faults else "."
        raise InputError("--end-soc", problem, "Ask for less.")

    best = choose(plans)
    toml = best.toml if best else ""
    toml += as_toml({"peak_soc": peak_soc}) if peak_soc else ""
    return Advice(
        wanted,
        best.method if best else None,
        toml,
        plans,
        run({}),
        usual,
        stepped_charge(cell, _stepped_currents_a(plans), wanted.start_soc, target_v),
        float(cell.current_at(target_v, wanted.end_soc, wanted.start_soc, most_a)[0]),
        polarisation,
        preheating,
        measured,
        peak_soc,
        list(pack.warnings),
        [*notes, *_assumptions(pack, wanted, best)],
    )


def choose(plans: Sequence[Plan]) -> Plan | None:
    """The plans come simplest first."""
    sound = [plan for plan in plans if plan.simulated.within_limits]
    least = min((plan.cost for plan in sound), default=0)
    return next((plan for plan in sound if plan.cost <= least * (1 + WORTHWHILE)), None)


def _families(pack: Pack, wanted: Conditions, cell: SteadyCell) -> list[Family]:
    """Each pace runs from that of the least current to beyond that of the most."""
    least_a, most_a = least_current_a(pack, wanted), wanted.max_current_a
    soc = np.linspace(wanted.start_soc, wanted.end_soc, 50)[1:]
    slow, fast = (cell.held(soc, current_a, wanted.start_soc) for current_a in (least_a, most_a))
    slow_w = least_a * np.median(slow.ohmic_v + slow.polarisation_v)
    fast_w = 2 * most_a * np.max(fast.ohmic_v + fast.polarisation_v)

    def allowed(name: str, *values: float) -> list[float]:
        setting = getattr(Settings, name)
        return [min(max(round(1000 * one), setting.low), setting.high) / 1000 for one in values]

    def fixed(method: str) -> Lines:
        return {"charge_method": method, "charge_current_a": most_a}

    least_w, most_w = allowed("charge_heat_mw", slow_w, fast_w)
    volts = (float(np.median(slow.polarisation_v)), 2 * float(fast.polarisation_v.max()))
    least_v, most_v = allowed("charge_polarisation_mv", *volts)
    return [
        Family(fixed("cc_cv"), "charge_current_a", least_a, most_a),
        Family(fixed("multi_stage"), "charge_current_a", least_a, most_a, has_levels=True),
        Family(fixed("constant_heat"), "charge_heat_w", least_w, most_w, has_levels=True),
        Family(fixed("constant_polarisation"), "charge_polarisation_v", least_v, most_v),
    ]


def _stepped_currents_a(plans: Sequence[Plan]) -> list[float]:
    return [
        float(plan.settings["charge_current_a"]) * float(plan.settings["charge_level"]) ** level
        for plan in plans
        if plan.method == "multi_stage"
        for level in range(int(plan.settings["charge_levels"]))
    ]


def _peak_soc(pack: Pack, measured: Sequence[MeasuredCharge], notes: list[str]) -> float | None:
    socs = [charge.first_peak.soc for charge in measured if charge.first_peak]
    if not socs:
        if measured and pack.model.chemistry == "lfp":
            notes.append("No dQ/dV peak was found. It takes a charge of C/40 to 1.25C, above 0 C.")
        return None
    middle = float(np.median(socs))
    if max(abs(soc - middle) for soc in socs) > PEAK_AGREEMENT:
        notes.append(
            f"The first dQ/dV peak lies anywhere from {min(socs):.2f} to {max(socs):.2f}, so no "
            "peak_soc is given. Use charges like those in service."
        )
        return None
    if len(socs) == 1:
        notes.append("peak_soc rests on one charge. Confirm it with a second.")
    return round(middle, 2)


def _assumptions(pack: Pack, wanted: Conditions, best: Plan | None) -> list[str]:
    notes = []
    if wanted.cooling_s is None:
        notes.append(
            "The cooling is assumed, as of a bare cell in moving air. A closed pack runs hotter: "
            "give the time constant with which yours cools as --cooling-s."
        )
    if pack.settings["charge_overcurrent_ma"] < 990 * pack.ratings.max_charge_a:
        notes.append(
            f"The cells are rated for {pack.ratings.max_charge_a:g} A, but charge_overcurrent_a is "
            f"{pack.settings['charge_overcurrent_ma'] / 1000:g}. No plan changes a protection."
        )
    if wanted.ambient_c < PLATING_BELOW_C:
        notes.append(
            "Lithium plating is not simulated. Check the datasheet's current for cold cells, and "
            "cold_taper_c."
        )
    if best and best.method.startswith("constant") and pack.model.curve_error_v:
        notes.append("This method needs a model of your own cell: see `cellward fit`.")
    return notes

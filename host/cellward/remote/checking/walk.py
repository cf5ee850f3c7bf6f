"""The steps in their order. Whatever ends them early, the board stays in maintenance.

Nothing here has to run for that: maintenance is saved first, and the switches close only for a
trial, which the board ends by itself.
"""

from dataclasses import dataclass, field

from cellward.errors import InputError
from cellward.remote.checking.guide import Guide, WiringError
from cellward.remote.checking.paths import await_open, check_paths
from cellward.remote.checking.sensors import check_cells, check_thermistors, check_zero
from cellward.remote.client import BoardClient
from cellward.remote.snapshot_reading import last_snapshot

STEPS = {
    "cells": check_cells,
    "thermistors": check_thermistors,
    "current's zero": check_zero,
    "switches and current's sign": check_paths,
}


@dataclass
class Verdict:
    outcome: str = "stopped"  # or "passed" or "failed"
    # What each step that passed has found.
    passed: dict[str, str] = field(default_factory=dict)
    # The step that did not.
    step: str = ""
    problem: str = ""
    remedy: str = ""
    maintenance: bool = False
    # Whether that outlasts a reset.
    saved: bool = True


def walk(client: BoardClient, guide: Guide) -> Verdict:
    """Raises InputError only while the board is not known to be in maintenance."""
    client.require_chip()
    settings = client.settings()
    verdict = Verdict(maintenance=client.identity().maintenance)
    try:
        is_live = not verdict.maintenance and any(
            one.closed for one in last_snapshot(client).switches
        )
        if is_live and not guide.agrees("The pack is connected, and this cuts its power. Go on?"):
            return verdict
        verdict.saved = client.set_maintenance(True)
        verdict.maintenance = True
        if not verdict.saved:
            problem = "The board cannot save its maintenance mode, so a reset could close it."
            raise WiringError(problem, "Make its storage writable, or free some of it.")
        await_open(client, settings)
        guide.say("The board is in maintenance: nothing closes without your word.")
        for number, (name, step) in enumerate(STEPS.items(), 1):
            verdict.step = name
            guide.say(f"\nStep {number} of {len(STEPS)}: {name}")
            verdict.passed[name] = step(client, settings, guide)
            guide.say(f"Passed. {verdict.passed[name]}")
        verdict.outcome, verdict.step = "passed", ""
        if guide.agrees("\nAll has passed. Leave maintenance, and let the pack connect?"):
            # First, so that a lost reply never leaves us promising open switches.
            verdict.maintenance = False
            verdict.saved = client.set_maintenance(False)
    except (WiringError, InputError) as error:
        if not verdict.maintenance:
            raise
        verdict.outcome, verdict.problem, verdict.remedy = "failed", error.problem, error.remedy
    except (KeyboardInterrupt, EOFError):
        pass
    return verdict

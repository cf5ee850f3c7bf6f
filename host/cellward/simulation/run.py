"""Run a scenario in closed loop, on the tier that it names."""

from collections.abc import Callable

from cellward.pack.pack_file import Pack
from cellward.simulation.record import Run
from cellward.simulation.scenario.schema import Scenario
from cellward.simulation.tiers.long import LongTier
from cellward.simulation.tiers.short import ShortTier


def run_scenario(
    pack: Pack,
    scenario: Scenario,
    progress: Callable[[float], None] | None = None,
    runtime: str = "fast",
) -> Run:
    """`progress` is called now and then with the share that is done."""
    tier = ShortTier if scenario.tier == "short" else LongTier
    return tier(pack, scenario, progress, runtime).run()

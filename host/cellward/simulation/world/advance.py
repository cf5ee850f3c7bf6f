"""Move the whole world on in time."""

from cellward.simulation.compiling import entry
from cellward.simulation.kernel import Floats
from cellward.simulation.world.ageing import age
from cellward.simulation.world.cells import pass_current
from cellward.simulation.world.equalisers import equalise
from cellward.simulation.world.heat import move_heat
from cellward.simulation.world.state import World
from cellward.simulation.world.surroundings import follow_patterns, move_charger, move_weather
from cellward.simulation.world.switches import conducting, move_switches

LONGEST_STRETCH_MS = 10_000


@entry
def advance(world: World, load_pattern: Floats, charger_pattern: Floats, until_ms: int) -> None:
    """In stretches that end wherever a switch moves or a pattern changes."""
    while True:
        end_ms = min(move_switches(world), follow_patterns(world, load_pattern, charger_pattern))
        if world.time_ms >= until_ms:
            return
        end_ms = min(end_ms, until_ms, world.time_ms + LONGEST_STRETCH_MS)
        step_s = (end_ms - world.time_ms) / 1000
        move_weather(world, step_s)
        move_charger(world, step_s)
        equalise(world, step_s)
        pass_current(world, step_s)
        move_heat(world, step_s)
        if world.ageing:
            age(world, step_s)
        world.time_ms = end_ms
        world.conducted |= conducting(world)
        world.passed_as += world.current_a * step_s
        world.charged_ah += max(world.current_a, 0.0) * step_s / 3600
        world.discharged_ah += max(-world.current_a, 0.0) * step_s / 3600
        # A CAN charger speaks only while it has a supply.
        if not world.can_silent and (world.charger.available_a > 0 or not world.charger.on_can):
            world.can_heard_ms = end_ms

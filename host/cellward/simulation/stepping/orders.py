"""From the core's status to the world."""

from cellward.simulation.compiling import entry
from cellward.simulation.stepping.state import Bench, Memory
from cellward.simulation.world.state import World
from cellward.simulation.world.surroundings import send_limits
from cellward_core.balancing.codes import CELLS_PER_WORD


@entry
def take_limits(world: World, bench: Bench, memory: Memory) -> None:
    """Loads and chargers keep these until they hear others."""
    places, orders = bench.places, world.orders
    orders.charge_allowed = memory[places.charge_allowed]
    orders.charge_limit_a = memory[places.charge_limit_ma] / 1000
    orders.discharge_limit_a = memory[places.discharge_limit_ma] / 1000
    stopped = world.charger.on_can and memory[places.charger_on] == 0
    limit_v = memory[places.charge_limit_mv] / 1000
    send_limits(world, limit_v, 0.0 if stopped else orders.charge_limit_a)


@entry
def take_orders(world: World, bench: Bench, memory: Memory) -> None:
    """For a board that does exactly as the status says."""
    places, orders = bench.places, world.orders
    world.switches.ordered = memory[places.switches]
    orders.fan_on = memory[places.fan_on]
    orders.heater_on = memory[places.heater_on]
    orders.ac_heating_a = memory[places.ac_heating_ma] / 1000
    orders.wire_test = memory[places.wire_test]
    orders.insulation_test = memory[places.insulation_test]
    for index in range(world.cell_count):
        word, bit = index // CELLS_PER_WORD, index % CELLS_PER_WORD
        world.groups[index].gives = memory[places.give_bits + word] >> bit & 1
        world.groups[index].takes = memory[places.take_bits + word] >> bit & 1

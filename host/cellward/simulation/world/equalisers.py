"""Bleed resistors, and active equalisers that deliver a share of the energy that they draw."""

from cellward.simulation.compiling import inner
from cellward.simulation.world.state import SOUND, Group, World
from cellward_core.balancing import codes

# No converter runs from, or into, less.
LEAST_V = 0.5


@inner
def equalise(world: World, step_s: float) -> None:
    """Set each group's `balance_a` for this step, and count what it gives and takes."""
    balancer, groups, count = world.balancer, world.groups, world.cell_count
    giver = taker = -1
    for index in range(count):
        groups[index].balance_a = 0.0
    # A converter to the whole string loads, or feeds, every cell with one current.
    string_a = 0.0
    for index in range(count):
        group = groups[index]
        if not (group.gives or group.takes) or not _is_wired(world, index):
            continue
        if balancer.kind == codes.BLEED:
            group.balance_a = -group.gives * balancer.current_a * group.voltage_v / balancer.rated_v
        elif balancer.kind == codes.CELL_TO_STRING:
            share = group.voltage_v / world.pack_v
            group.balance_a = (group.takes - group.gives) * balancer.current_a
            gain = group.gives * balancer.efficiency - group.takes / balancer.efficiency
            string_a += gain * share * balancer.current_a
        elif balancer.kind == codes.CELL_TO_CELL:
            giver = index if group.gives else giver
            taker = index if group.takes else taker
        elif index + 1 < count and _is_wired(world, index + 1):
            above = groups[index + 1]
            _transfer(world, group if group.gives else above, above if group.gives else group)
    if giver >= 0 and taker >= 0:
        _transfer(world, groups[giver], groups[taker])

    on_s = balancer.duty * step_s
    anything_on = False
    for index in range(count):
        group = groups[index]
        group.balance_a += string_a
        group.given_ah += max(-group.balance_a, 0.0) * on_s / 3600
        group.taken_ah += max(group.balance_a, 0.0) * on_s / 3600
        group.giving_s += on_s if group.balance_a < 0 else 0.0
        anything_on |= group.gives + group.takes > 0
    world.balanced_ms += 1000 * on_s if anything_on else 0.0


@inner
def _is_wired(world: World, index: int) -> bool:
    sound = world.taps[index].state == SOUND and world.taps[index + 1].state == SOUND
    return sound and world.groups[index].voltage_v > LEAST_V


@inner
def _transfer(world: World, giver: Group, taker: Group) -> None:
    balancer = world.balancer
    giver.balance_a -= balancer.current_a
    taker.balance_a += balancer.efficiency * balancer.current_a * giver.voltage_v / taker.voltage_v

"""From the truth to the readings: sense leads, the insulation monitor and imperfect sensors."""

from cellward.simulation.compiling import entry, inner
from cellward.simulation.world import state
from cellward.simulation.world.heat import fan_turns
from cellward.simulation.world.state import World
from cellward_core.can.codes import CHARGER_SILENT_MS
from cellward_core.ranges import NO_READING
from cellward_core.record import LARGEST
from cellward_core.switching import codes

# The injection monitor's source lies this far above the pack, behind this resistance.
INJECTION_V = 150.0
INJECTION_OHM = 1e6
# A cell input's converter ends here.
MOST_INPUT_V = 5.5


@entry
def measure(world: World) -> None:
    """Fill in every channel's `reading`. The current is the mean since the last measurement."""
    elapsed_s = (world.time_ms - world.measured_ms) / 1000
    positive_v, negative_v, injected_a = _chassis(world)
    feedback = world.channels[state.SWITCHES].failure == state.WORKS
    silent_ms = world.time_ms - world.can_heard_ms
    heard = world.charger.on_can and silent_ms <= CHARGER_SILENT_MS
    world.channels[state.CHARGER_OUTPUT].failure = state.WORKS if heard else state.LOST
    present = heard if world.charger.on_can else world.charger.available_a > 0
    truths = (
        world.passed_as / elapsed_s if elapsed_s else world.current_a,
        world.pack_v,
        world.bus.voltage_v,
        world.weather.air_c,
        positive_v,
        negative_v,
        injected_a,
        float(world.switches.closed),
        1.0 if feedback and not world.conducted else 0.0,
        world.balanced_ms,
        float(fan_turns(world)),
        1.0 if present else 0.0,
        world.bus.voltage_v,
        float(silent_ms),
    )
    first_cell = state.FIRST_THERMISTOR + world.thermistor_count
    for tap in range(world.cell_count + 1):
        if world.taps[tap].state != state.SOUND:
            _float_tap(world, tap)
    for number in range(first_cell + world.cell_count):
        if number >= first_cell:
            true = _input_v(world, number - first_cell)
        elif number >= state.FIRST_THERMISTOR:
            true = world.groups[world.touched[number - state.FIRST_THERMISTOR]].surface_c
        else:
            true = truths[number]
        _read(world, world.channels[number], true)
    world.measured_ms = world.time_ms
    world.passed_as = world.balanced_ms = 0.0
    world.conducted = 0


@inner
def _read(world: World, channel: state.Channel, true: float) -> None:
    if channel.failure == state.LOST:
        channel.reading = NO_READING
    elif channel.failure != state.STUCK:
        seen = true * channel.gain + channel.offset + channel.drift
        if channel.noise:
            # Lehmer's generator picks from a table of normal samples.
            world.noise_state = world.noise_state * 48_271 % 2_147_483_647
            seen += channel.noise * world.noise[world.noise_state % state.NOISE_SAMPLES]
        if channel.resolution:
            seen = round(seen / channel.resolution) * channel.resolution
        if abs(seen) < channel.deadband:
            seen = 0.0
        if channel.failure == state.FORCED:
            seen = channel.forced
        channel.reading = round(min(max(seen * channel.scale, -LARGEST), LARGEST))


@inner
def _input_v(world: World, index: int) -> float:
    """A lead carries the difference of the balancing currents of the two cells that share it."""
    groups, balancer = world.groups, world.balancer
    lead_a = 2 * groups[index].balance_a
    lead_a -= groups[index - 1].balance_a if index > 0 else 0.0
    lead_a -= groups[index + 1].balance_a if index + 1 < world.cell_count else 0.0
    input_v = groups[index].voltage_v + balancer.unsettled * balancer.lead_ohm * lead_a
    input_v += world.taps[index + 1].offset_v - world.taps[index].offset_v
    return min(max(input_v, 0.0), MOST_INPUT_V)


@inner
def _float_tap(world: World, number: int) -> None:
    """A current across either cell of an open tap empties that cell's input capacitor."""
    tap, count = world.taps[number], world.cell_count
    for index in range(max(number - 1, 0), min(number + 1, count)):
        group = world.groups[index]
        if group.gives or group.takes or world.orders.wire_test == 1 + index % 2:
            tap.state = state.FLOATING
            tap.held_v = 0.0
            tap.offset_v = group.voltage_v if index == number else -group.voltage_v
    if number == 0:
        tap.offset_v = world.groups[0].voltage_v - tap.held_v
    elif number == count:
        tap.offset_v = tap.held_v - world.groups[count - 1].voltage_v


@inner
def _chassis(world: World) -> tuple[float, float, float]:
    """The sizes of both poles' voltages, and the current injected (Jiang and Zhang 2015, 7.2.5)."""
    insulation, test = world.insulation, world.orders.insulation_test
    positive_s = insulation.positive_s + insulation.divider_s
    negative_s = insulation.negative_s + insulation.divider_s
    if insulation.method == codes.PASSIVE:
        positive_s += insulation.test_s if test == codes.TEST_POSITIVE else 0.0
        negative_s += insulation.test_s if test == codes.TEST_NEGATIVE else 0.0
    both_ohm = 1 / (positive_s + negative_s)
    positive_v = world.pack_v * negative_s * both_ohm
    injected_a = 0.0
    if insulation.method == codes.INJECTION and test != codes.NO_TEST:
        on_positive = test == codes.TEST_POSITIVE
        tested_v = positive_v if on_positive else world.pack_v - positive_v
        injected_a = (world.pack_v + INJECTION_V - tested_v) / (INJECTION_OHM + both_ohm)
        positive_v += injected_a * (both_ohm if on_positive else -both_ohm)
    return abs(positive_v), abs(world.pack_v - positive_v), injected_a

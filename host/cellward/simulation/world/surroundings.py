"""The weather, what the load wants, and a charger that hears late and follows slowly."""

import math

from cellward.simulation.compiling import inner
from cellward.simulation.kernel import Floats
from cellward.simulation.world.state import LIMITS_APART_MS, LIMITS_KEPT, NOISE_SAMPLES, World

DAY_S = 86_400
WARMEST_S = 15 * 3600
SUNRISE_S = 6 * 3600
# The columns of a pattern, and of `Charger.sent`.
LASTS_MS, PATTERN_A = range(2)
SENT_MS, SENT_V, SENT_A = range(3)


@inner
def follow_patterns(world: World, load_pattern: Floats, charger_pattern: Floats) -> int:
    """Returns when either next changes."""
    load, charger = world.load, world.charger
    while load.changes_ms <= world.time_ms:
        load.row = (load.row + 1) % len(load_pattern)
        load.changes_ms += int(load_pattern[load.row, LASTS_MS])
    while charger.changes_ms <= world.time_ms:
        charger.row = (charger.row + 1) % len(charger_pattern)
        charger.changes_ms += int(charger_pattern[charger.row, LASTS_MS])
    load.wanted_a = load_pattern[load.row, PATTERN_A]
    charger.available_a = charger_pattern[charger.row, PATTERN_A]
    if charger.solar:
        clock_s = world.weather.start_s + world.time_ms / 1000
        # The normal distribution's own function makes an even draw of a sample.
        draw = (1 + math.erf(world.noise[int(clock_s / DAY_S) % NOISE_SAMPLES] / math.sqrt(2))) / 2
        sun = max(math.sin(2 * math.pi * (clock_s - SUNRISE_S) / DAY_S), 0.0)
        charger.available_a *= sun * (1 - world.weather.clouds * draw)
    return min(load.changes_ms, charger.changes_ms)


@inner
def move_weather(world: World, step_s: float) -> None:
    weather = world.weather
    weather.mean_c += weather.mean_c_per_s * step_s
    clock_s = weather.start_s + world.time_ms / 1000 + step_s
    daily = math.cos(2 * math.pi * (clock_s - WARMEST_S) / DAY_S)
    weather.air_c = weather.mean_c + weather.swing_c * daily


@inner
def send_limits(world: World, limit_v: float, limit_a: float) -> None:
    charger = world.charger
    newest = charger.sent[(charger.sent_count - 1) % LIMITS_KEPT]
    if world.time_ms - newest[SENT_MS] >= LIMITS_APART_MS:
        newest = charger.sent[charger.sent_count % LIMITS_KEPT]
        newest[SENT_MS] = world.time_ms
        charger.sent_count += 1
    newest[SENT_V] = limit_v
    newest[SENT_A] = limit_a


@inner
def move_charger(world: World, step_s: float) -> None:
    charger = world.charger
    while charger.heard_count < charger.sent_count:
        sent_ms = charger.sent[charger.heard_count % LIMITS_KEPT, SENT_MS]
        if sent_ms + charger.delay_ms > world.time_ms:
            break
        charger.heard_count += 1
    heard = charger.sent[(charger.heard_count - 1) % LIMITS_KEPT]
    share = -math.expm1(-step_s / charger.lag_s) if charger.lag_s else 1.0
    charger.limit_a += (heard[SENT_A] - charger.limit_a) * share
    # The first voltage that it hears is where it starts from.
    charger.limit_v += (heard[SENT_V] - charger.limit_v) * (share if charger.limit_v else 1.0)

    charger.output_v = charger.own_v
    charger.output_a = 0.0 if charger.failed else charger.available_a
    if charger.obeys and not world.switches.bypassed:
        charger.output_v = min(charger.output_v, charger.limit_v)
        charger.output_a = min(charger.output_a, charger.limit_a)
    charger.output_v += charger.error_v

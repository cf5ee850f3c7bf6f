"""Integer arithmetic whose every intermediate fits 31 bits.

A number that ends a name counts its fraction bits: `soc28` is 1 << 28 at full, `rest_v16` is
1 << 16 at a volt, and `rate_c22` is 1 << 22 at 1C.
"""

from cellward_core.placement import separate

ONE28 = 1 << 28
VOLT16 = 1 << 16
RATE22 = 1 << 22


def clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)


def times(value: int, factor28: int) -> int:
    """The product, to the nearest count or so. The two sizes must add up to under 2^30 - 2^16."""
    value_high = value >> 14
    factor_high = factor28 >> 14
    middle = value_high * (factor28 & 16383) + (value & 16383) * factor_high
    return value_high * factor_high + ((middle + 12288) >> 14)


def fraction28(part: int, whole: int) -> int:
    """part / whole to 14 significant bits, for 0 < whole < 2^29 and abs(part) <= whole."""
    while whole < 1 << 25:
        part <<= 4
        whole <<= 4
    while whole < ONE28:
        part <<= 1
        whole <<= 1
    return times(part, (1 << 29) // (whole >> 14) << 13)


def exact_fraction28(part: int, whole: int) -> int:
    """The same to nearly every bit."""
    rough28 = fraction28(part, whole)
    return rough28 + fraction28(part - times(whole, rough28), whole)


def share28(part: int, rest: int) -> int:
    """part / (part + rest), for two that are not negative and add up to from 1 to 2^29 - 1."""
    return min(fraction28(part, part + rest), ONE28)


@separate
def square_root(value: int) -> int:
    """Rounded down, by Newton's method."""
    if value <= 0:
        return 0
    bits = 15
    while value >> 2 * bits - 2 == 0:
        bits -= 1
    # This is at most a quarter too high, and three more steps leave at most one count.
    root = (1 << bits) + (value >> bits) >> 1
    for _ in range(3):
        root = root + value // root >> 1
    root = min(root, (1 << 15) - 1)
    return root - 1 if root * root > value else root


def combined(first: int, second: int) -> int:
    """The root of the sum of two squares, within 3 %, for values that are not negative."""
    larger = max(first, second)
    return max(larger, larger - (larger >> 3) + (min(first, second) >> 1))


def power_of_two(exponent12: int) -> int:
    """Within a count and a part in 4,000, for an exponent from 0 to under 30."""
    part12 = exponent12 & 4095
    slope14 = 11389 + (part12 * (3706 + (part12 * 1289 >> 12)) >> 12)
    return (16384 + (part12 * slope14 >> 12)) << 15 >> (29 - (exponent12 >> 12))


def settled28(elapsed_ms: int, time_constant_ms: int) -> int:
    """1 - exp(-elapsed / time constant): how far a first-order filter moves."""
    halvings = 0
    while elapsed_ms << 4 > time_constant_ms:
        time_constant_ms <<= 1
        halvings += 1
    moved28 = fraction28(elapsed_ms, time_constant_ms + (elapsed_ms >> 1))
    for _ in range(halvings):
        moved28 += times(moved28, ONE28 - moved28)
    return moved28


def ppm_of(value28: int) -> int:
    """For values from 0 to 1."""
    value20 = value28 >> 8
    return value20 - (value20 * 759 >> 14)


def volts16(millivolts: int) -> int:
    return (millivolts * 67109 + 512) >> 10


def millivolts_of(value_v16: int) -> int:
    return (value_v16 * 1000 + (VOLT16 >> 1)) >> 16

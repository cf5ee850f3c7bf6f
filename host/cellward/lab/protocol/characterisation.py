"""Tests of capacity, voltage, dynamics and age (Xiong 2020, 2.2; Jiang and Zhang 2015, 2.2)."""

from cellward.lab.protocol.schedule import HOUR_S, STANDARD_C, Schedule, UnfitError

# Seconds, and percent of the peak power (USABC 1996, procedure 5B).
_DST_START = ((12, -25.0), (8, 12.5), (16, 0.0))
DST = (
    *((16, 0.0), (28, -12.5), *_DST_START),
    *((24, -12.5), *_DST_START) * 2,
    *((36, -12.5), (8, -100.0), (24, -62.5), (8, 25.0), (32, -25.0), (8, 50.0), (44, 0.0)),
)
DST_PEAK_C, STRONGEST_PULSE_C = 4.0, 6.0
STORAGE_DAYS, CYCLES_PER_CHECK = 28, 100


def capacity(plan: Schedule) -> None:
    plan.fill()
    with plan.repeated(3):
        plan.current(-STANDARD_C)
        plan.rest(HOUR_S)
        plan.fill()


def rates(plan: Schedule) -> None:
    """After each rate, ever lower currents take what it left (Jiang and Zhang 2015, 3.1.1)."""
    allowed = {plan.allowed_a(-rate_c): rate_c for rate_c in (2, 1.5, 1, 0.5, 1 / 3)}
    if len(allowed) < 2:
        raise UnfitError("the cell's rating allows only one of the rates")
    for current_a in sorted(allowed, reverse=True):
        plan.fill()
        plan.current(-allowed[current_a])
        for lower_c in (0.2, 0.1, 1 / 30):
            if plan.allowed_a(-lower_c) > current_a:
                plan.rest(600)
                plan.current(-lower_c)
        plan.rest(HOUR_S)


def slow(plan: Schedule) -> None:
    plan.fill()
    plan.current(-1 / 20)
    plan.rest(HOUR_S)
    plan.charge(1 / 20, taper_c=1 / 50)
    plan.rest(HOUR_S)


def ocv(plan: Schedule) -> None:
    """Down first, so that it starts from the one state that a cycler can reach exactly."""
    plan.fill(5 * HOUR_S)
    for twentieths in range(19, -1, -1):
        plan.current(-STANDARD_C, until_soc=twentieths / 20 if twentieths else None)
        plan.rest(5 * HOUR_S)
    for twentieths in range(1, 20):
        plan.current(STANDARD_C, until_soc=twentieths / 20)
        plan.rest(5 * HOUR_S)
    plan.charge(STANDARD_C)
    plan.rest(5 * HOUR_S)


def hppc(plan: Schedule) -> None:
    """Pairs of 10 s pulses in four sizes, every 5 % (also Jiang and Zhang 2015, 4.2.1.2)."""
    size_ah = plan.cell.capacity_ah
    down_c = -plan.allowed_a(-STRONGEST_PULSE_C) / size_ah
    up_c = plan.allowed_a(0.75 * down_c) / size_ah
    plan.fill(5 * HOUR_S)
    for twentieths in range(20, 0, -1):
        if twentieths < 20:
            plan.current(-1, until_soc=twentieths / 20)
            plan.rest(HOUR_S)
        for share in (0.25, 0.5, 0.75, 1):
            plan.current(-share * down_c, until_s=10)
            plan.rest(40)
            if plan.may_charge and twentieths < 20:
                plan.current(share * up_c, until_s=10)
            plan.rest(600)
    plan.current(-STANDARD_C)
    plan.rest(HOUR_S)


def dst(plan: Schedule) -> None:
    peak_w = -plan.allowed_a(-DST_PEAK_C) * plan.cell.ratings.min_voltage_v
    plan.fill()
    with plan.repeated():
        for duration_s, percent in DST:
            if percent < 0 or (percent > 0 and plan.may_charge):
                plan.power(peak_w * percent / 100, duration_s)
            else:
                plan.rest(duration_s)
    plan.rest(HOUR_S)


def storage(plan: Schedule) -> None:
    """Capacity is measured at room temperature; only the storage is at the test's."""
    for stored in (False, True, False):
        plan.soak(plan.cell.room_c)
        plan.charge(STANDARD_C)
        if stored:
            plan.soak(plan.test_c)
        plan.rest(STORAGE_DAYS * 24 * HOUR_S if stored else HOUR_S)
        plan.soak(plan.cell.room_c)
        plan.current(-STANDARD_C)
        plan.rest(HOUR_S)


def ageing(plan: Schedule) -> None:
    plan.fill()
    with plan.repeated(CYCLES_PER_CHECK):
        plan.current(-1)
        plan.rest(300)
        plan.charge(0.5, taper_c=0.05)
        plan.rest(300)


def eis(plan: Schedule) -> None:
    remark = "sine of zero mean, 5 kHz to 10 mHz; keep the response under 10 mV and the leads still"
    plan.fill()
    for tenths in range(9, 0, -1):
        plan.current(-STANDARD_C, until_soc=tenths / 10)
        plan.rest(3 * HOUR_S)
        plan.impedance(1 / 20, 1200, remark)

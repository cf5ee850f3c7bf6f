"""Tests of peak power (Jiang and Zhang 2015, 4.2; Xiong 2020, 5.3.4)."""

from cellward.lab.power.formulas import usabc_currents_a
from cellward.lab.power.prediction import predicted_peak
from cellward.lab.protocol.schedule import HOUR_S, Schedule, UnfitError

# Above 12C the base current would have to charge.
USABC_MOST_C = 8.0
JEVS_MOST_C = 6.0
TRIAL_SOC = (0.8, 0.5, 0.3)
# Of the predicted 10 s power. It is uncertain, and a tenth more power halves the time.
TRIAL_SHARES = (0.8, 0.87, 0.94, 1.0, 1.06, 1.13, 1.2, 1.3)
LONGEST_TRIAL_S = 30
ADJUST = "a first guess: adjust the powers until the trials last from under 5 s to over 15 s"


def usabc(plan: Schedule) -> None:
    cell, size_ah = plan.cell, plan.cell.capacity_ah
    # The model stands in for a rated peak power, which few datasheets give.
    peak = predicted_peak(cell.model, 0.2, plan.test_c, "discharge", cell.voltage_limits, 30)
    most_a = -plan.allowed_a(-USABC_MOST_C)
    high_a, base_a = usabc_currents_a(size_ah, most_a, peak.power_w, cell.ocv_v(0.2))
    if high_a < 1.5 * base_a:
        raise UnfitError("it needs a discharge of C/2 or more")
    plan.fill()
    for tenths in range(9, -1, -1):
        plan.current(-base_a / size_ah, until_s=30)
        plan.current(-high_a / size_ah, until_s=30)
        plan.current(-base_a / size_ah, until_soc=tenths / 10 if tenths else None)
    plan.rest(HOUR_S)


def jevs(plan: Schedule) -> None:
    """The published sizes are 1C, 2C, 3C and so on. A lower rating is split into thirds."""
    size_ah = plan.cell.capacity_ah
    plan.fill()
    plan.current(-1, until_soc=0.5)
    plan.rest(HOUR_S)
    down_c, up_c = (abs(plan.allowed_a(sign * JEVS_MOST_C)) / size_ah for sign in (-1, 1))
    count = max(int(down_c + 0.01), 3)
    for size in range(1, count + 1):
        plan.current(-size * min(1, down_c / count), until_s=10)
        plan.rest(HOUR_S)
        if plan.may_charge:
            plan.current(size * min(1, up_c / count), until_s=10)
            plan.rest(HOUR_S)


def programme_863(plan: Schedule) -> None:
    size_ah = plan.cell.capacity_ah
    if plan.allowed_a(-6) > -5.99 * size_ah or plan.allowed_a(3) < 2.99 * size_ah:
        raise UnfitError("its pulses of 6C discharge and 3C charge pass the cell's ratings")
    plan.fill()
    plan.current(-1, until_s=360)
    plan.rest(HOUR_S)
    for _ in range(6):
        plan.current(-6, until_s=10)
        plan.rest(40)
        plan.current(3, until_s=10)
        plan.current(-1, until_s=330)
        plan.rest(HOUR_S)
    plan.current(-1)
    plan.rest(HOUR_S)


def constant_power(plan: Schedule) -> None:
    """Discharge only, at those SOC where the rating lets a trial reach the limit in seconds."""
    cell, ratings = plan.cell, plan.cell.ratings
    peaks_w = {
        soc: predicted_peak(cell.model, soc, plan.test_c, "discharge", cell.voltage_limits).power_w
        for soc in TRIAL_SOC
    }
    needed_a = {soc: max(TRIAL_SHARES) * w / ratings.min_voltage_v for soc, w in peaks_w.items()}
    points = [soc for soc in TRIAL_SOC if 0 < needed_a[soc] <= ratings.max_discharge_a]
    if not points:
        raise UnfitError(
            f"reaching the voltage limit in seconds takes about {min(needed_a.values()):,.0f} A, "
            f"and the cell is rated for {ratings.max_discharge_a:g} A"
        )
    for soc in points:
        for trial, share in enumerate(TRIAL_SHARES):
            if trial and plan.may_charge:
                plan.current(0.3, until_soc=soc)
            else:
                plan.fill()
                plan.current(-1, until_soc=soc)
            plan.rest(HOUR_S)
            plan.power(-share * peaks_w[soc], LONGEST_TRIAL_S, expected_s=10, remark=ADJUST)
            plan.rest(600)

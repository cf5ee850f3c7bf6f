"""The rated current, lowered by temperature, SOC and the forecast: the least factor wins."""

from cellward_core.capability import codes as forecasts
from cellward_core.charging import codes
from cellward_core.faults import CHARGE
from cellward_core.layout import Bms
from cellward_core.placement import separate
from cellward_core.ranges import FULL_PPM


def derate(bms: Bms, direction: int, rated_ma: int) -> None:
    """Begin the goal for one direction."""
    settings = bms.settings
    status = bms.status
    bms.charging.goal_ma = rated_ma
    bms.charging.cause = codes.RATING
    way = forecasts.CHARGING if direction == CHARGE else forecasts.DISCHARGING
    left_ppm = FULL_PPM - status.soc_ppm if direction == CHARGE else status.soc_ppm
    if left_ppm < settings.soc_taper_ppm or status.limit_cause[way] == forecasts.VOLTAGE:
        heed_estimates(bms, way, rated_ma, left_ppm)
    cold_mc = settings.charge_cold_mc if direction == CHARGE else settings.discharge_cold_mc
    hot_mc = settings.charge_hot_mc if direction == CHARGE else settings.discharge_hot_mc
    taper(bms, rated_ma, status.coldest_mc - cold_mc, settings.cold_taper_mc, codes.COLD)
    taper(bms, rated_ma, hot_mc - status.hottest_mc, settings.hot_taper_mc, codes.HOT)


@separate
def heed_estimates(bms: Bms, way: int, rated_ma: int, left_ppm: int) -> None:
    """An estimate may be wrong, so it only slows the pack. Measurements alone stop it."""
    status = bms.status
    if status.soc_valid:
        taper(bms, rated_ma, left_ppm >> 4, bms.settings.soc_taper_ppm >> 4, codes.SOC)
    if status.limit_cause[way] == forecasts.VOLTAGE:
        forecast_ma = status.limit_ma[way * forecasts.HORIZON_COUNT + forecasts.TEN_SECONDS]
        lower(bms, forecast_ma, codes.FORECAST)
    least_ma = min(rated_ma, bms.settings.capacity_mah) >> 2
    bms.charging.goal_ma = max(bms.charging.goal_ma, least_ma)


def lower(bms: Bms, most_ma: int, cause: int) -> None:
    if most_ma < bms.charging.goal_ma:
        bms.charging.goal_ma = max(most_ma, 0)
        bms.charging.cause = cause


def taper(bms: Bms, rated_ma: int, distance: int, span: int, cause: int) -> None:
    """In a line from the rating, `span` away from a bound, to 0 at it. Spans are under 2^16."""
    if distance < span:
        lower_in_proportion(bms, rated_ma, distance, span, cause)


@separate
def lower_in_proportion(bms: Bms, rated_ma: int, distance: int, span: int, cause: int) -> None:
    share14 = (distance << 14) // span if distance > 0 else 0
    lower(bms, (rated_ma >> 14) * share14 + ((rated_ma & 16383) * share14 >> 14), cause)

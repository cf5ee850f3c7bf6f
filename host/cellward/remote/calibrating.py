"""Work out the current sensor's zero and gain from what the board reads."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from cellward.errors import InputError
from cellward.remote.client import BoardClient
from cellward.remote.snapshot_reading import snapshots
from cellward_core.ranges import FULL_PPM
from cellward_core.settings import schema

# A BQ769x0 gives four readings a second.
AVERAGING_S = 3.0
LEAST_SAMPLES = 4
# For the gain: the current over the sensor's possible offset, and its scatter over its mean.
LEAST_OFFSETS = 20
MOST_SCATTER = 0.02


@dataclass(frozen=True)
class MeanCurrent:
    mean_a: float
    scatter_a: float
    any_closed: bool


def mean_current(client: BoardClient) -> MeanCurrent:
    seen = list(snapshots(client, AVERAGING_S, LEAST_SAMPLES))
    currents_a = [now.current_a for now in seen if now.current_a is not None]
    if len(currents_a) < len(seen):
        remedy = "Check the shunt's wires and the bus to the monitor chip."
        raise InputError(client.port, "The board has no reading of the current.", remedy)
    closed = any(one.closed or one.reported_closed for now in seen for one in now.switches)
    return MeanCurrent(statistics.fmean(currents_a), statistics.pstdev(currents_a), closed)


def zeroed(client: BoardClient, present: Mapping[str, int]) -> dict[str, int]:
    """The setting that makes the present reading zero."""
    read = mean_current(client)
    if read.any_closed:
        problem = "The zero can be taken only with every switch open."
        raise InputError(client.port, problem, "Run `cellward set maintenance=on` first.")
    excess_ma = 1000 * read.mean_a * FULL_PPM / present["current_gain_ppm"]
    return {"current_zero_ma": present["current_zero_ma"] + round(excess_ma)}


def matched(client: BoardClient, present: Mapping[str, int], meter_a: float) -> dict[str, int]:
    """The setting that makes the present reading `meter_a`."""
    source = f"--measured-current-a {meter_a:g}"
    least_a = LEAST_OFFSETS * present["current_offset_ma"] / 1000
    if not least_a <= abs(meter_a) < float("inf"):
        problem = "With so small a current, the sensor's offset would spoil the gain."
        raise InputError(source, problem, f"Measure a steady current of {least_a:g} A or more.")
    read = mean_current(client)
    reading = f"The board reads {read.mean_a:+z.3f} A"
    if abs(read.mean_a) < least_a / 2:
        remedy = "Keep the current flowing while this command runs."
        raise InputError(source, f"{reading}, next to nothing.", remedy)
    if read.scatter_a > MOST_SCATTER * abs(read.mean_a):
        problem = f"{reading}, but it varies by {read.scatter_a:.3f} A."
        raise InputError(source, problem, "Use a steady load, such as a heater.")
    if read.mean_a * meter_a < 0:
        remedy = "A charging current is positive. If yours is right, run `cellward check`."
        raise InputError(source, f"{reading}, which has the other sign.", remedy)
    gain_ppm = round(present["current_gain_ppm"] * meter_a / read.mean_a)
    allowed = dict(schema())["current_gain_ppm"]
    if not allowed.low <= gain_ppm <= allowed.high:
        problem = f"{reading}: a gain of {gain_ppm / FULL_PPM:.3f} is no shunt's tolerance."
        remedy = "Check the meter, and shunt_mohm under [hardware] in pack.toml."
        raise InputError(source, problem, remedy)
    return {"current_gain_ppm": gain_ppm}

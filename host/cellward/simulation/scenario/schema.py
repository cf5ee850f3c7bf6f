"""A scenario: the simulated pack, its surroundings, what happens to it and what is expected.

Cells, sensors and occurrences count from 1, and taps from 0 at the pack's negative end. Currents
of loads and chargers are sizes. A cell is one parallel group. The reader has turned minutes, hours
and days into seconds, and has checked names and numbers against the pack.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr

from cellward.logs.log import Log
from cellward.pack.layout import Count, Number, Positive
from cellward.simulation.scenario.expectation import Expectation
from cellward.simulation.scenario.injection import Injection
from cellward.simulation.scenario.values import (
    Celsius,
    Condition,
    Duration,
    Share,
    Size,
    Step,
    Table,
    Time,
    Whole,
    Word,
)

VERSION = 1


class Cell(Table):
    """[cell.7]: what is given here replaces what [cells] and its scatter give."""

    soc: Share | None = None
    voltage_v: Positive | None = None  # at rest, in place of `soc`
    capacity_ah: Positive | None = None  # by default the pack file's
    resistance_scale: Annotated[Number, Field(ge=0.05, le=100)] | None = None  # 1: the pack file's
    extra_resistance_mohm: Size | None = None  # purely ohmic, as of a joint
    self_discharge_per_month: Size | None = None  # by default none, unless there is `scatter`


class Cells(Cell):
    """[cells]. With neither `soc` nor `voltage_v` they start half full."""

    # 0: all alike. 1: as unlike in every way as in an ordinary pack (`plant.unequal_cells`).
    scatter: Annotated[Number, Field(ge=0, le=5)] = 0.0
    # Spread of capacity and resistance within a parallel group, as a share either way.
    parallel_scatter: Annotated[Number, Field(ge=0, le=0.5)] = 0.0
    # 0: none. 1: calendar and cycle ageing at the usual rate. 10: ten times as fast.
    ageing: Annotated[Number, Field(ge=0, le=1000)] = 0.0
    hysteresis_v: Annotated[Number, Field(ge=0, le=0.1)] | None = None  # either way
    temperature_c: Celsius | None = None  # at the start; by default the air's


class Sensors(Table):
    """None leaves the ordinary error of `simulation.sensors`. A given offset is exact, and the same
    for every channel. Noise is rms."""

    current_offset_a: Number | None = None
    current_gain_error: Annotated[Number, Field(ge=-1, le=1)] | None = None
    current_noise_a: Size | None = None
    current_resolution_a: Size | None = None
    current_deadband_a: Size = 0.0  # a smaller current reads exactly zero
    cell_offset_v: Number | None = None
    cell_noise_v: Size | None = None
    temperature_offset_c: Number | None = None
    temperature_noise_c: Size | None = None


class Leads(Table):
    resistance_ohm: Size = 0.0  # of each sense lead
    settling_s: Size = 0.0  # time constant of the inputs


class Bus(Table):
    capacitance_f: Size = 0.0
    precharge_ohm: Positive = 25.0
    voltage_v: Size = 0.0  # at the start
    bleed_ohm: Positive = 10_000.0  # always across the capacitor


class Insulation(Table):
    """From each pole to the chassis."""

    positive_kohm: Positive = 50_000.0
    negative_kohm: Positive = 50_000.0


class Thermal(Table):
    """The settings say whether a heater and a fan are fitted; this says what they do."""

    heater_w: Size | None = None  # for the whole pack; by default sized to it
    fan_cooling: Annotated[Number, Field(ge=1, le=100)] = 3.0  # times the cooling in still air
    cooling_s: Duration | None = None  # time constant from cell to air; by default from its size


class Weather(Table):
    ambient_c: Celsius = 25.0
    daily_swing_c: Annotated[Number, Field(ge=0, le=50)] = 0.0  # either way; warmest at 15:00
    # The most of a day's sun that clouds take; each day draws its own share from the seed.
    clouds: Share = 0.0
    start_hour: Annotated[Number, Field(ge=0, le=24)] = 0.0


# [seconds, amperes] pairs, gone through again and again from the start of the phase.
Pattern = Annotated[list[tuple[Duration, Number]], Field(min_length=1)]


class Load(Table):
    """Exactly one of the first five."""

    current_a: Size | None = None
    power_w: Size | None = None
    resistance_ohm: Positive | None = None
    pattern_a: Pattern | None = None  # positive draws from the pack, negative feeds it
    log: Path | None = None  # absolute once read; its current, again and again, through read_log
    scale: Positive = 1.0  # multiplies the current of a log or a pattern
    obeys: bool = True  # keeps within the published discharge limit
    only_while_charge_blocked: bool = False


class Charger(Table):
    """Exactly one of the first three gives the current that is available."""

    current_a: Size | None = None
    pattern_a: Pattern | None = None
    solar_peak_a: Size | None = None  # at a clear noon; the sun is up from 6:00 to 18:00
    # Its own setpoint. One that obeys takes the lower of this and the published limit.
    voltage_v: Positive | None = None
    obeys: bool = True  # follows the published voltage and current limits
    delay_s: Annotated[Number, Field(ge=0, le=600)] = 0.0
    lag_s: Annotated[Number, Field(ge=0, le=600)] = 0.0
    voltage_error_v: Number = 0.0  # it regulates this much too high


class Phase(Table):
    """With no load and no charger the pack rests."""

    name: str = ""  # the reader names the nameless "phase 1" and so on
    # With `until`, the longest that it may last. The reader always fills it in.
    duration_s: Duration = 0.0
    # Ends the phase after the first step in which it holds: a fault's name, a quantity of the
    # status (see `quantities.status_word`), or one of `quantities.LIVE_TRUTHS`.
    until: Condition | None = None
    step_s: Step | None = None  # long tier; by default the scenario's
    load: Load | None = None
    charger: Charger | None = None
    # Replaces the weather's mean in this phase; with `ambient_end_c` it moves there evenly.
    ambient_c: Celsius | None = None
    ambient_end_c: Celsius | None = None
    # The phases from `repeat_from` (by default this one) to this one run `repeat` times in all.
    repeat: Annotated[Count, Field(le=10_000)] = 1
    repeat_from: str | None = None


class Scenario(Table):
    version: Annotated[Count, Field(le=VERSION)]
    title: str = ""
    about: str = ""
    pack: Path | None = None  # the pack file that it was written for
    tier: Annotated[Literal["long", "short"], Word] = "long"
    seed: Whole = 0
    step_s: Step = 1.0  # long tier; the short tier keeps the firmware's own step
    stored_soc: Share | None = None  # what the controller finds in storage at the start
    clock_wraps_at_s: Time | None = None  # short tier: when the millisecond counter wraps
    clock_bits: Literal[29, 30] = 30
    # As users write them. The reader has already put them into the Pack that goes with this.
    settings: dict[str, Any] = Field(default_factory=dict)
    cells: Cells = Cells()
    cell: dict[Count, Cell] = Field(default_factory=dict)
    sensors: Sensors = Sensors()
    leads: Leads = Leads()
    bus: Bus = Bus()
    insulation: Insulation = Insulation()
    thermal: Thermal = Thermal()
    weather: Weather = Weather()
    phase: Annotated[list[Phase], Field(min_length=1)]
    inject: list[Injection] = Field(default_factory=list)
    expect: list[Expectation] = Field(default_factory=list)
    _read_log: Callable[[Path], Log] | None = PrivateAttr(None)

    def reading_logs_with(self, read: Callable[[Path], Log]) -> "Scenario":
        """For a caller that has options for the loads' logs, or shows their notes."""
        scenario = self.model_copy()
        scenario._read_log = read
        return scenario

    def load_log(self, path: Path) -> Log:
        from cellward.logs.read import read_log

        return (self._read_log or read_log)(path)

    def sequence(self) -> list[Phase]:
        """The phases in the order in which they run, with repeats written out."""
        names = [phase.name for phase in self.phase]
        begins: list[int] = []
        order: list[Phase] = []
        for place, phase in enumerate(self.phase):
            begins.append(len(order))
            order.append(phase)
            first = names.index(phase.repeat_from) if phase.repeat_from else place
            order += order[begins[first] :] * (phase.repeat - 1)
        return order

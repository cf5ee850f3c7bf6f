"""A core whose readings a test dictates, with switches that do as they are told."""

from functools import cache

from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward_core import signals
from cellward_core.configure import allocate, configure
from cellward_core.faults import FAULTS, active_faults
from cellward_core.layout import Bms, place_of
from cellward_core.ranges import NO_READING
from cellward_core.saving.kept import kept_words
from cellward_core.saving.schedule import schedule_save
from cellward_core.status import SAVE_ALL
from cellward_core.step import guard_the_pack
from cellward_core.switching import codes
from cellward_core.switching.gate import gate_limits
from cellward_device.events import Events

SETTINGS = {
    "temperature_count": 2,
    "current_offset_ma": 100,
    "cell_overvoltage_mv": 3650,
    "cell_overvoltage_release_mv": 3400,
    "cell_undervoltage_mv": 2500,
    "cell_undervoltage_release_mv": 2900,
    "charge_overcurrent_ma": 50_000,
    "discharge_overcurrent_ma": 100_000,
    "short_circuit_ma": 300_000,
    # Dictated readings are steady, and leap as no real ones do.
    "frozen_ms": 0,
    "temperature_rise_mc": 0,
    "open_wire_mv": 0,
}
CELL_MV = 3300
REQUESTED_MA = 40_000
HEALTHY = {
    "cell_mv": CELL_MV,
    "temperature_mc": 25_000,
    "ambient_mc": 25_000,
    "charger_mv": NO_READING,
    "stored_soc_ppm": NO_READING,
}
CONTACTOR = {"switch_kind": codes.CONTACTOR}
# The single words of the state under test, with their declared ranges.
RANGES = [
    (name, place_of(f"{part}.{name}"), field.low, field.high)
    for part, record in Bms.fields()
    if part in ("status", "measured", "diagnosis", "switching", "insulation", "protection")
    for name, field in record.kind.fields()
    if not field.count
]


@cache
def tables():
    return compile_tables(builtin_model("lfp").scaled(100)).words


@cache
def kept_places(cell_count):
    return [place for places in kept_words(allocate(cell_count)).values() for place in places]


def guard_only(bms):
    """Protection and switching as written, with nothing estimated."""
    guard_the_pack(bms)
    bms.status.charge_limit_ma = bms.status.discharge_limit_ma = REQUESTED_MA
    gate_limits(bms)
    schedule_save(bms)


class Pack:
    """4 LFP cells of 100 Ah. Precharge fills the bus within a step."""

    def __init__(self, started=True, step=guard_only, cell_count=4, **settings):
        self.settings = default_settings("lfp", cell_count, 100, **SETTINGS | settings)
        self.step = step
        self.events = Events()
        self.time_ms = 0
        self.saved = {}
        self.reset()
        if started:
            self.until(lambda: self.allowed == (1, 1), 5000)

    def reset(self):
        """Only what the core asked to have saved comes back."""
        self.bms = configure(self.settings, tables())
        self.status = self.bms.status
        for place, word in self.saved.items():
            self.bms.memory[place] = word
        self.is_starting = True

    def run(self, duration_ms, step_ms=100, **odd):
        """A single odd voltage or temperature is that of the last sensor alone."""
        for _ in range(duration_ms // step_ms):
            self._read(elapsed_ms=step_ms, **odd)
            self.step(self.bms)
            self.time_ms += step_ms
            self.events.note_changes(self.time_ms, self.status)
            if self.status.save_due == SAVE_ALL:
                places = kept_places(self.settings["cell_count"])
                self.saved = {place: self.bms.memory[place] for place in places}
        memory = self.bms.memory
        assert [name for name, at, low, high in RANGES if not low <= memory[at] <= high] == []
        assert set(self.bms.measured.signals[signals.OPEN_WIRE :]) <= {0, 1}
        assert set(self.bms.measured.trusted) <= {0, 1}

    def until(self, condition, most_ms, step_ms=100, **odd):
        """The time that it took."""
        start_ms = self.time_ms
        while not condition():
            assert self.time_ms - start_ms < most_ms, "it never happened"
            self.run(step_ms, step_ms, **odd)
        return self.time_ms - start_ms

    def _read(self, **odd):
        readings, settings = self.bms.readings, self.settings
        pack_mv = settings["cell_count"] * CELL_MV
        live = self.status.switches & (codes.PRECHARGE | codes.MAIN | codes.DISCHARGE_FET)
        usual = HEALTHY | {
            "restarted": int(self.is_starting),
            "pack_mv": pack_mv,
            "bus_mv": self.status.pack_mv if live else 0,
            "switches_closed": self.status.switches if self.has_feedback else NO_READING,
        }
        self.is_starting = False
        if settings["insulation_method"]:
            odd = chassis(5e6, 5e6) | odd
        odd = {name: value(self) if callable(value) else value for name, value in odd.items()}
        counts = {"cell_mv": settings["cell_count"], "temperature_mc": 2, "alarms": 4}
        for name, _ in readings.fields():
            value = odd.get(name, usual.get(name, 0))
            if name not in counts:
                setattr(readings, name, value)
                continue
            if not isinstance(value, list):
                value = [usual.get(name, 0)] * (counts[name] - 1) + [value]
            for place, word in enumerate(value):
                getattr(readings, name)[place] = word

    @property
    def has_feedback(self):
        return self.settings["switch_kind"] or self.settings["fet_feedback"]

    @property
    def faults(self):
        return {fault.name for fault in active_faults(self.status.fault_bits)}

    @property
    def allowed(self):
        return self.status.charge_allowed, self.status.discharge_allowed

    @property
    def limits_ma(self):
        return self.status.charge_limit_ma, self.status.discharge_limit_ma

    def log_of(self, name):
        """`uptime_s` holds milliseconds here."""
        number = [fault.name for fault in FAULTS].index(name)
        return [event for event in self.events.oldest_first() if event["fault"] == number]


def chassis(positive_ohm, negative_ohm, injected_ua=100):
    """Readings of a circuit with these faults to the chassis, worked out by Kirchhoff's laws."""

    def solve(pack):
        settings, test = pack.settings, pack.status.insulation_test
        divider = 1 / (1000 * settings["insulation_divider_kohm"])
        siemens = [1 / positive_ohm + divider, 1 / negative_ohm + divider]
        source_a = 0
        if test and settings["insulation_method"] == codes.PASSIVE:
            siemens[test - 1] += 1 / (1000 * settings["insulation_test_kohm"])
        elif test:
            source_a = injected_ua * 1e-6 * (1 if test == codes.TEST_POSITIVE else -1)
        pack_v = settings["cell_count"] * CELL_MV / 1000
        positive_v = (pack_v * siemens[1] + source_a) / sum(siemens)
        return round(1000 * abs(positive_v)), round(1000 * abs(pack_v - positive_v))

    return {
        "positive_chassis_mv": lambda pack: solve(pack)[0],
        "negative_chassis_mv": lambda pack: solve(pack)[1],
        "injected_ua": lambda pack: injected_ua if pack.status.insulation_test else 0,
    }

"""A plant whose cells are moved by the core's balancing channels."""

import numpy as np
from long_run import with_resistance

from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.runtimes import stepper
from cellward.simulation.plant import Plant
from cellward.simulation.sensors import Sensors
from cellward_core.balancing import codes
from cellward_core.configure import configure
from cellward_core.faults import active_faults
from cellward_core.saving.kept import kept_words

HOUR_S = 3600
DAY_S = 24 * HOUR_S
LFP = builtin_model("lfp").scaled(280, 0.0004)
NMC = builtin_model("nmc").scaled(15, 0.008)


class BalancedPack:
    """The current is given. Channels are on for three quarters of each step."""

    def __init__(self, model, cells, seed=0, ohm=None, **settings):
        self.plant = Plant(model, with_resistance(model, cells, ohm) if ohm else cells)
        if ohm:
            # The plant would slow its diffusion along with the added resistance.
            scale = np.median(with_resistance(model, cells, ohm).resistance_scale)
            dynamics = self.plant.dynamics
            self.plant.dynamics = dynamics._replace(diffusion_s=dynamics.diffusion_s / scale)
        self.count = cells.count
        self.sensors = Sensors(cells.count, model.capacity_ah, seed=seed)
        given = {"wire_check_ms": 0} | settings
        self.settings = default_settings(model.chemistry, cells.count, model.capacity_ah, **given)
        self._tables = compile_tables(model).words
        self.bms = configure(self.settings, self._tables)
        self._step = stepper("checked")
        self.ambient_c = 25.0
        self.time_s = 0.0
        self.moved_ah = np.zeros(cells.count)
        self.seen_faults = set()

    def reset(self):
        old, self.bms = self.bms, configure(self.settings, self._tables)
        for places in kept_words(old).values():
            for place in places:
                self.bms.memory[place] = old.memory[place]
        self.step(0, restarted=1)
        self.bms.readings.restarted = 0

    def channels(self, name="give_bits"):
        bits = getattr(self.bms.status, name)
        return [k for k in range(self.count) if bits[k // 16] >> k % 16 & 1]

    def faults(self):
        return {fault.name for fault in active_faults(self.bms.status.fault_bits)}

    def balancing_a(self):
        """Energy, not charge, crosses an equaliser."""
        volts = self.plant.cell_v
        drawn_a = self.settings["balance_current_ma"] / 1000
        delivered_a = drawn_a * self.settings["balance_efficiency_ppm"] / 1e6
        gives, takes = self.channels(), self.channels("take_bits")
        into_a = np.zeros(self.count)
        kind = self.settings["balancer"]
        if kind == codes.BLEED:
            into_a[gives] -= drawn_a
        elif kind == codes.CELL_TO_STRING:
            into_a += (
                delivered_a * volts[gives].sum() - drawn_a * volts[takes].sum()
            ) / volts.sum()
            into_a[gives] -= drawn_a
            into_a[takes] += delivered_a
        else:
            pairs = [(k, k + 1) for k in gives] + [(k + 1, k) for k in takes]
            for donor, receiver in (
                pairs if kind == codes.NEIGHBOUR else zip(gives, takes, strict=True)
            ):
                into_a[donor] -= drawn_a
                into_a[receiver] += delivered_a * volts[donor] / volts[receiver]
        return into_a

    def step(self, step_s, current_a=0.0, **changed):
        readings = self.bms.readings
        readings.balanced_ms = 0
        if any(self.bms.status.give_bits) or any(self.bms.status.take_bits):
            readings.balanced_ms = round(750 * step_s)
            moved_ah = self.balancing_a() * 0.75 * step_s / HOUR_S
            self.moved_ah += moved_ah
            self.plant.cell_soc += moved_ah / self.plant.capacity_ah
        self.plant.step(step_s, current_a, self.ambient_c)
        self.time_s += step_s
        cell_mv, current_ma, temperatures_c = self.sensors.sample(self.plant, current_a)
        readings.elapsed_ms = round(1000 * step_s)
        readings.current_ma = round(current_ma)
        readings.temperature_mc[0] = round(1000 * temperatures_c[0])
        for index, millivolts in enumerate(cell_mv):
            readings.cell_mv[index] = millivolts
        for name, value in changed.items():
            if isinstance(value, dict):
                for index, word in value.items():
                    getattr(readings, name)[index] = word
            else:
                setattr(readings, name, value)
        self._step(self.bms.memory)
        if self.bms.status.fault_level:
            self.seen_faults |= self.faults()

    def hold(self, duration_s, step_s, current_a=0.0, **changed):
        for _ in range(round(duration_s / step_s)):
            self.step(step_s, current_a, **changed)

    def charge(self, most_a, cell_v, duration_s, step_s):
        """A charger that holds the mean cell at `cell_v`, and the highest at 80 mV above."""
        for _ in range(round(duration_s / step_s)):
            present = self.plant.cells.copy()
            low_a, high_a = 0.0, 2 * most_a
            for _ in range(11):
                trial_a = (low_a + high_a) / 2
                self.plant.step(step_s, trial_a, self.ambient_c)
                volts = self.plant.cell_v
                if volts.sum() > cell_v * self.count or volts.max() > cell_v + 0.08:
                    high_a = trial_a
                else:
                    low_a = trial_a
                self.plant.cells[:] = present
                if low_a == most_a:
                    break
            self.step(step_s, low_a)

    @property
    def room_ah(self):
        return (1 - self.plant.cell_soc) * self.plant.capacity_ah

    @property
    def usable_ah(self):
        return self.room_ah.min() + (self.plant.cell_soc * self.plant.capacity_ah).min()

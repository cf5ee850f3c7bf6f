"""The core in closed loop with a simulated pack and a charger or load that follows its limits."""

import math
from collections import deque
from functools import cache
from types import SimpleNamespace

import numpy as np

from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.runtimes import stepper
from cellward.simulation.plant import Cells, Plant
from cellward.simulation.sensors import Sensors
from cellward_core.configure import configure
from cellward_core.faults import active_faults

RECORDED = (
    "charge_limit_mv",
    "charge_limit_ma",
    "discharge_limit_ma",
    "charge_limit_cause",
    "discharge_limit_cause",
    "charge_stage",
    "charge_allowed",
    "soc_ppm",
)


@cache
def tables(chemistry, own_cell):
    model = builtin_model(chemistry)
    return compile_tables(
        model.model_copy(update={"curve_error_v": 0}) if own_cell else model
    ).words


def core(chemistry, count, capacity_ah, own_cell=False, **given):
    """`own_cell` takes the built-in model as one that was fitted to this very cell."""
    given = {"balancer": 0, "wire_check_ms": 0, "frozen_ms": 0} | given
    settings = default_settings(chemistry, count, capacity_ah, **given)
    return configure(settings, tables(chemistry, own_cell))


class Charger:
    """It follows both limits after a delay and through a lag, and may regulate too high."""

    def __init__(self, most_a, delay_s=0.0, lag_s=0.0, high_v=0.0, heeds_current=True):
        self.most_a, self.delay_s, self.lag_s = most_a, delay_s, lag_s
        self.high_v, self.heeds_current = high_v, heeds_current
        self.heard = deque()
        self.limit_a = 0.0
        self.limit_v = None

    def __call__(self, bench, step_s):
        status = bench.bms.status
        if not status.charge_limit_mv:
            return 0.0
        self.heard.append((bench.time_s, status.charge_limit_ma, status.charge_limit_mv))
        while len(self.heard) > 1 and self.heard[1][0] <= bench.time_s - self.delay_s + step_s / 2:
            self.heard.popleft()
        _, limit_ma, limit_mv = self.heard[0]
        moved = -math.expm1(-step_s / self.lag_s) if self.lag_s else 1
        self.limit_a += moved * (limit_ma / 1000 - self.limit_a)
        self.limit_v = self.limit_v or limit_mv / 1000
        self.limit_v += moved * (limit_mv / 1000 - self.limit_v)
        most_a = self.most_a(bench.time_s) if callable(self.most_a) else self.most_a
        if self.heeds_current:
            most_a = min(most_a, self.limit_a)
        top_v = self.limit_v + self.high_v
        if (most_v := bench.voltage_after(step_s, most_a)) <= top_v:
            return most_a
        least_a, least_v = 0.0, bench.voltage_after(step_s, 0)
        if least_v >= top_v:
            return 0.0
        for _ in range(3):
            current_a = least_a + (most_a - least_a) * (top_v - least_v) / (most_v - least_v)
            if (voltage_v := bench.voltage_after(step_s, current_a)) > top_v:
                most_a, most_v = current_a, voltage_v
            else:
                least_a, least_v = current_a, voltage_v
        return current_a


def obedient_load(most_a):
    return lambda bench, _: -min(most_a, bench.bms.status.discharge_limit_ma / 1000)


class Bench:
    def __init__(self, chemistry, count, capacity_ah, soc, resistance=1.0, ambient_c=25, **given):
        self.bms = core(chemistry, count, capacity_ah, **given)
        cells = Cells(count, capacity_ah, soc, resistance)
        self.plant = Plant(builtin_model(chemistry), cells, ambient_c)
        self.sensors = Sensors(count, capacity_ah, seed=1)
        self.ambient_c = ambient_c
        self.step = stepper("checked")
        self.time_s = 0.0
        self.faults = set()

    def voltage_after(self, step_s, current_a):
        before = self.plant.cells.copy()
        self.plant.step(step_s, current_a, self.ambient_c)
        pack_v = self.plant.cell_v.sum()
        self.plant.cells[:] = before
        return pack_v

    def run(self, seconds, step_s, source, until=None):
        """`source` is amperes, or a function of the bench and the step. Returns the columns."""
        status, readings = self.bms.status, self.bms.readings
        rows = []
        for _ in range(round(seconds / step_s)):
            current_a = source(self, step_s) if callable(source) else source
            current_a *= status.charge_allowed if current_a > 0 else status.discharge_allowed
            self.plant.step(step_s, current_a, self.ambient_c)
            cell_mv, current_ma, temperatures_c = self.sensors.sample(self.plant, current_a)
            for index, value in enumerate(cell_mv):
                readings.cell_mv[index] = value
            readings.current_ma = round(current_ma)
            readings.temperature_mc[0] = round(1000 * temperatures_c[0])
            readings.elapsed_ms = round(1000 * step_s)
            self.step(self.bms.memory)
            self.time_s += step_s
            if status.fault_level:
                self.faults |= {fault.name for fault in active_faults(status.fault_bits)}
            cell_v, cell_soc = self.plant.cell_v.tolist(), self.plant.cell_soc.tolist()
            true = (current_a, max(cell_v), min(cell_v), max(cell_soc), self.plant.temperature_c[0])
            rows.append((self.time_s, *true, *(getattr(status, name) for name in RECORDED)))
            if until and until(self):
                break
        names = ("time_s", "current_a", "highest_v", "lowest_v", "true_soc", "temperature_c")
        return SimpleNamespace(**dict(zip(names + RECORDED, np.array(rows).T, strict=True)))

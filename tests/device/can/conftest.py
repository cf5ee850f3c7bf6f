import json

import pytest

from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.runtimes import stepper
from cellward_core.configure import configure
from cellward_core.faults import FAULTS_PER_WORD, active_faults, number_of
from cellward_core.settings import Settings
from cellward_device.can.node import CanNode

TABLES = compile_tables(builtin_model("lfp").scaled(100)).words


class Wire:
    """A controller with three buffers, which empty between passes while the cable is in."""

    def __init__(self):
        self.plugged = True
        self.waiting = []
        self.inbox = []
        self.refusals = 0

    def send(self, identifier, extended, data, length):
        if len(self.waiting) == 3:
            self.refusals += 1
            return False
        assert extended == (identifier > 0x7FF)
        self.waiting.append((identifier, bytes(data[:length])))
        return True

    def receive(self, frame):
        if not self.inbox:
            return False
        frame.identifier, data = self.inbox.pop(0)
        frame.extended = frame.identifier > 0x7FF
        frame.length = len(data)
        frame.data[: len(data)] = data
        return True

    def discard(self):
        self.waiting.clear()

    def drain(self):
        if not self.plugged:
            return []
        sent, self.waiting = self.waiting, []
        return sent


class Talker:
    """A 100 Ah LFP pack on a wire. `frames` sends a status as it stands; `step` runs the core."""

    def __init__(self, protocol, cell_count=16, **given):
        given["can_protocol"] = Settings.can_protocol.choices.index(protocol)
        self.settings = default_settings("lfp", cell_count, 100, **given)
        self.bms = configure(self.settings, TABLES)
        self.status = self.bms.status
        self.wire = Wire()
        self.node = CanNode(self.wire, self.bms)
        self.time_ms = 0

    def set(self, **fields):
        for name, value in fields.items():
            setattr(self.status, name, value)
        return self

    def raise_fault(self, name):
        word, bit = divmod(number_of(name), FAULTS_PER_WORD)
        self.status.fault_bits[word] |= 1 << bit
        return self

    def send(self, elapsed_ms=100):
        self.time_ms += elapsed_ms
        self.node.send(elapsed_ms)
        return self.wire.drain()

    def frames(self, seconds=2):
        return dict(frame for _ in range(10 * seconds) for frame in self.send())

    def hear(self, identifier, data, elapsed_ms=100):
        self.wire.inbox.append((identifier, data))
        self.bms.readings.elapsed_ms = elapsed_ms
        self.node.receive(self.bms.readings)
        return self.bms.readings

    def step(self, current_ma=0):
        readings = self.bms.readings
        noise = self.time_ms // 100 % 2
        for cell in range(self.settings["cell_count"]):
            readings.cell_mv[cell] = 3290 + current_ma // 2000 + noise
        readings.temperature_mc[0] = 25_000 + 10 * noise
        readings.current_ma = current_ma + noise
        readings.elapsed_ms = 100
        self.node.receive(readings)
        stepper("checked")(self.bms.memory)
        return self.send()

    @property
    def faults(self):
        return {fault.name for fault in active_faults(self.status.fault_bits)}


@pytest.fixture(scope="session")
def talker():
    return Talker


@pytest.fixture(scope="session")
def can_vectors(reference):
    entries = json.loads((reference / "hardware" / "vectors.json").read_text())
    return [entry for entry in entries if "can_id" in entry]

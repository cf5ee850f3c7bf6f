"""What ends the wait of a board that has shut down."""

from types import SimpleNamespace

import pytest

from cellward_device.waking import wait_for_a_charger

PINS = {"charger_pin": 6, "bus_voltage_pin": 26}
BQ = {"bus": "i2c", "i2c_address": 8}
LONGEST_S = 100


class Sleeper:
    """`what` happens at `at_s`. The bus has been falling, as its capacitors empty."""

    def __init__(self, what, at_s):
        self.now_s = self.fed_s = 0
        self.is_so = lambda name: name == what and self.now_s >= at_s
        self.serial = SimpleNamespace(read_into=lambda into: int(self.is_so("computer")))

    def nap(self, duration_ms):
        self.now_s += duration_ms / 1000
        assert self.now_s - self.fed_s < 3
        if self.now_s > LONGEST_S:
            raise TimeoutError

    def feed_watchdog(self):
        self.fed_s = self.now_s

    def input(self, pin, pull):
        return SimpleNamespace(value=lambda: int(pull == 1 and not self.is_so("charger")))

    def analog(self, pin):
        def read_u16():
            return (
                50_000
                if self.is_so("bus")
                else int(50_000 * 0.8**self.now_s + self.now_s % 2 * 500)
            )

        return SimpleNamespace(read_u16=read_u16)

    def i2c(self):
        return self

    def readfrom_mem_into(self, address, register, into):
        if self.now_s > 2 and not self.is_so("chip"):
            raise OSError(5)


@pytest.mark.parametrize("what", ["charger", "bus", "chip", "computer"])
def test_each_sign_of_a_charger_wakes_it_at_once(what):
    sleeper = Sleeper(what, 40)
    wait_for_a_charger(sleeper, PINS | BQ, sleeper.nap)
    assert sleeper.now_s == 40


@pytest.mark.parametrize(("what", "wiring"), [("", PINS | BQ), ("chip", {"bus": "spi"})])
def test_nothing_else_does(what, wiring):
    sleeper = Sleeper(what, 0)
    with pytest.raises(TimeoutError):
        wait_for_a_charger(sleeper, wiring, sleeper.nap)


def test_it_looks_every_half_hour_for_a_charger_that_it_cannot_see():
    naps_ms = []
    wait_for_a_charger(Sleeper("", 0), {"bus": "spi"}, naps_ms.append)
    assert sum(naps_ms) == 30 * 60_000

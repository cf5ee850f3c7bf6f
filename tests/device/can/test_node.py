"""The pace of the frames, and a bus that fails."""

import random
from collections import Counter, defaultdict
from itertools import pairwise

import pytest

PROTOCOLS = ("pylontech", "sma", "victron", "elcon", "cellward")


@pytest.mark.parametrize("step_ms", [10, 70, 100])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_frame_keeps_its_period_and_three_buffers_are_enough(talker, protocol, step_ms):
    pack = talker(protocol).set(soc_valid=1, pack_mv=52_000)
    counts = Counter(key for _ in range(21_000 // step_ms) for key, _ in pack.send(step_ms))
    assert pack.wire.refusals == 0
    assert len(counts) == {"victron": 14, "elcon": 1, "cellward": 21}.get(protocol, 6)
    for identifier, count in counts.items():
        rare = identifier == 0x312 or 0x340 <= identifier < 0x350
        expected = 210 if identifier in (0x100, 0x101) else 2 if rare else 21
        assert abs(count - expected) <= 1, hex(identifier)


def test_sma_never_gets_a_value_twice_within_200_ms(talker):
    pack = talker("sma")
    dice = random.Random(1)
    times = defaultdict(list)
    for _ in range(5000):
        for identifier, _ in pack.send(dice.choice([0, 10, 10, 10, 100, 450, 990, 2**30 - 1])):
            times[identifier].append(pack.time_ms)
    assert min(b - a for moments in times.values() for a, b in pairwise(moments)) >= 200


@pytest.mark.parametrize("protocol", ["victron", "cellward"])
def test_the_slowest_step_sends_the_limits_in_every_pass_and_starves_nothing(talker, protocol):
    pack = talker(protocol).set(soc_valid=1, pack_mv=52_000)
    passes = [dict(pack.send(1000)) for _ in range(110)]
    assert all({0x351, 0x100} & frames.keys() for frames in passes)
    assert len(set().union(*passes)) == {"victron": 14, "cellward": 21}[protocol]


def test_old_limits_do_not_wait_for_the_cable(talker):
    pack = talker("elcon").set(charger_on=1, charge_limit_mv=55_000, charge_limit_ma=16_000)
    pack.wire.plugged = False
    pack.frames(5)
    pack.set(charger_on=0).frames(5)
    pack.wire.plugged = True
    assert {data[4] for _ in range(20) for _, data in pack.send()} == {1}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_dead_controller_only_lets_the_age_grow(talker, protocol):
    def fail(*_):
        raise OSError(5)

    pack = talker(protocol)
    pack.wire.send = pack.wire.receive = pack.wire.discard = fail
    assert pack.frames(3) == {}
    assert [pack.hear(0x305, b"", 400).can_age_ms for _ in range(2)] == [400, 800]
    assert 600_000 < pack.hear(0x305, b"", 2**30 - 1).can_age_ms < 2**29


def test_a_flood_does_not_hold_up_a_pass(talker):
    pack = talker("victron")
    pack.wire.inbox = [(0x307, bytes(8))] * 1000
    assert pack.hear(0x307, bytes(8)).can_age_ms == 100
    assert len(pack.wire.inbox) > 980


def test_the_bit_rate_is_the_protocols_unless_it_is_set(talker):
    assert [talker(name).node.bit_rate // 1000 for name in PROTOCOLS] == [500, 500, 500, 250, 500]
    assert talker("elcon", can_bit_rate=2).node.bit_rate == 500_000
    assert talker("cellward", can_bit_rate=1).node.bit_rate == 250_000

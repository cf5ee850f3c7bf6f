"""The model keeps the times that a careless driver would miss."""

from cellward.simulation.chips.ltc681x_chain import with_pec

READ_CELLS = with_pec(b"\x00\x04") + b"\xff" * 16
CLEARED = with_pec(b"\xff" * 6)


def answering(made):
    reply = made.chain.transfer(READ_CELLS)
    return [reply[at : at + 8] != b"\xff" * 8 for at in (4, 12)]


def test_each_chip_in_turn_needs_a_frame_and_time_to_wake(bench):
    made = bench("ltc6811", [12, 12])
    for pause_us, expected in (
        (0, [0, 0]), (399, [0, 0]), (1, [1, 0]), (400, [1, 1]), (4300, [1, 1]),
        (4301, [0, 0]), (10, [1, 0]), (10, [1, 1]), (2_000_000, [0, 0]), (10, [0, 0]),
    ):  # fmt: skip
        made.sleep_us(pause_us)
        assert answering(made) == expected


def test_a_conversion_takes_its_time_and_longer_with_the_reference_off(bench):
    made = bench("ltc6811", [12])
    made.chain.transfer(b"\xff")
    made.sleep_us(400)
    made.chain.transfer(with_pec(b"\x03\x60"))
    for pause_us, is_done in ((3000, False), (3600, False), (100, True)):
        made.sleep_us(pause_us)
        assert (made.chain.transfer(READ_CELLS)[4:12] != CLEARED) == is_done


def test_only_a_valid_command_feeds_the_watchdog(chain):
    for frame, stays_awake in ((READ_CELLS, True), (b"\x00\x04\x00\x00", False)):
        made = chain("ltc6811", [12])
        for _ in range(500):
            made.chain.transfer(frame)
            made.sleep_us(4000)
        assert (made.chips[0].levels_v[1] > 4) == stays_awake

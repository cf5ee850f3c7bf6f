"""Models of the LTC681x on one daisy chain: frames and their PECs. It also runs on MicroPython."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward.simulation.chips.ltc681x import Ltc681xModel

REMEMBERED_PECS = 4096
_pecs: "dict[bytes, bytes]" = {}


def with_pec(data: bytes) -> bytes:
    """Bit by bit, as the data sheet describes it. Most blocks come again, so they are kept."""
    if data not in _pecs:
        if len(_pecs) > REMEMBERED_PECS:
            _pecs.clear()
        remainder = 16
        for byte in data:
            for bit in range(7, -1, -1):
                feedback = (byte >> bit ^ remainder >> 14) & 1
                remainder = (remainder << 1 & 0x7FFF) ^ 0x4599 * feedback
        _pecs[data] = data + (remainder << 1).to_bytes(2, "big")
    return _pecs[data]


class Ltc681xChain:
    """`chips[0]` is nearest the host. Set `reach` to cut the chain after so many."""

    def __init__(self, chips: "list[Ltc681xModel]", now_us: "Callable[[], int]") -> None:
        self.chips = chips
        self.reach = len(chips)
        self._now_us = now_us

    def catch_up(self) -> None:
        now_us = self._now_us()
        for chip in self.chips:
            chip.catch_up(now_us)

    def transfer(self, out: bytes) -> bytes:
        now_us = self._now_us()
        is_command = len(out) >= 4 and with_pec(out[:2]) == out[:4]
        reply = b"\xff" * 4
        for place, chip in enumerate(self.chips[: self.reach]):
            if not chip.hears(now_us):
                break
            if is_command:
                # Data is shifted through the chain, so the nearest chip is left with the last.
                end = len(out) - 8 * place
                block = out[end - 8 : end] if end >= 12 else b""
                is_whole = with_pec(block[:6]) == block
                answer = chip.obey(out[0] << 8 | out[1], block[:6] if is_whole else None, now_us)
                reply += with_pec(answer) if answer else b"\xff" * 8
        return (reply + b"\xff" * len(out))[: len(out)]

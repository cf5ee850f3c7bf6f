"""Every order but READ. They may allocate, and a board loads them only while a computer asks."""

import sys

from cellward_core.link import codes
from cellward_device.events import WIDTH
from cellward_device.link.layout import BUILT_IN, FIRMWARE, LAYOUT_ID, MAINTENANCE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from cellward_device.link.server import Link
    from cellward_device.loop import Loop

    # The outcome, its words, and text to follow them.
    Reply = tuple[int, Sequence[int], str]

SETTING_COUNT = len(BUILT_IN)


def carry_out(link: "Link", order: int, length: int) -> int:
    """Turn the request in the framing's words into its reply, and give that one's length."""
    words = link.framing.words
    outcome, body, text = _dispatch(link, order, list(words[codes.HEADER_WORDS : length]))
    words[2] = outcome
    length = codes.HEADER_WORDS
    for part in (body, text.encode()):
        for word in part:
            if length < codes.MOST_WORDS - 1:
                words[length] = word
                length += 1
    return length


def _dispatch(link: "Link", order: int, asked: "list[int]") -> "Reply":
    loop = link.loop
    count = len(asked)
    if order == codes.IDENTIFY:
        return _identify(link)
    if order == codes.FILE and count == 2 and 0 <= asked[0] < len(codes.FILES) and asked[1] >= 0:
        try:
            data = link.platform.read_file(codes.FILES[asked[0]])
        except OSError:
            data = b""
        return codes.DONE, data[asked[1] : asked[1] + codes.MOST_BODY_WORDS], ""
    if order == codes.RESTART and count == 1 and asked[0] in (0, 1):
        return _restart(link, asked[0])
    if loop:
        return _guarding_order(link, loop, order, asked)
    return codes.NOT_GUARDING, (), ""


def _guarding_order(link: "Link", loop: "Loop", order: int, asked: "list[int]") -> "Reply":
    count = len(asked)
    if order == codes.SET and count % 2 == 0:
        changes = {asked[at]: asked[at + 1] for at in range(0, count, 2)}
        if all(0 <= number < SETTING_COUNT for number in changes):
            from cellward_device.link.change import change_settings

            reply = change_settings(loop, changes)
            if reply[0] != codes.REFUSED and MAINTENANCE in changes:
                loop.trial_ms = min(loop.trial_ms, loop.bms.settings.maintenance)
            return reply
    if order == codes.EVENT and count == 1:
        return codes.DONE, _events(loop, asked[0]), ""
    if order == codes.CLEAR and count == 0:
        # A repeat must not clear a fault that has latched again meanwhile.
        if link.framing.words[1] != link.last_cleared:
            link.last_cleared = link.framing.words[1]
            loop.bms.readings.clear_latches = 1
        return codes.DONE, (), ""
    if order == codes.TRIAL and count == 1 and 0 <= asked[0] <= codes.MOST_TRIAL_MS:
        if loop.bms.settings.maintenance:
            # One that runs must run out in the loop, which then opens at once.
            loop.trial_ms = asked[0] or min(loop.trial_ms, 1)
        return codes.DONE, (), ""
    return codes.MALFORMED, (), ""


def _identify(link: "Link") -> "Reply":
    loop = link.loop
    words = (
        LAYOUT_ID,
        1 if loop else 0,
        1 if loop and (loop.bms.settings.maintenance or loop.leaving) else 0,
        link.crashed,
        min(link.platform.free_bytes(), (1 << 30) - 1),
        loop.uptime_s if loop else 0,
        loop.events.start if loop else 0,
        getattr(sys.implementation, "_mpy", 0),
    )
    trouble = link.front_end.trouble if link.front_end else ""
    lines = (FIRMWARE, sys.implementation.name, sys.platform, trouble[:100], link.reason)
    return codes.DONE, words, "\n".join(lines)


def _events(loop: "Loop", after: int) -> "Sequence[int]":
    """As many as fit of those whose serial number is higher."""
    events = loop.events
    first = max(after, events.serial - events.count) + 1
    words: list[int] = []
    for serial in range(first, min(first + codes.MOST_BODY_WORDS // WIDTH, events.serial + 1)):
        place = events.place(serial)
        words.extend(events.words[place : place + WIDTH])
    return words


def _restart(link: "Link", stay_out: int) -> "Reply":
    loop = link.loop
    saved = True
    if loop:
        loop.leaving = True
        if loop.bms.status.switches:
            return codes.NOT_YET, (), ""
        saved = loop.save_settings()
        saved = loop.store is not None and loop.store.flush(loop.bms) and saved
    link.parting = 1 + stay_out
    return codes.DONE if saved else codes.NOT_SAVED, (), ""

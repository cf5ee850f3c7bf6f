from cellward_core.configure import allocate
from cellward_device.events import CAPACITY, Events


def test_a_full_buffer_keeps_the_latest_changes_in_order():
    events, status = Events(), allocate(1).status
    for second in range(1, CAPACITY + 11):
        status.fault_bits[0] = second % 2 << 3
        events.note_changes(second, status)
        events.note_changes(second, status)
    kept = [(e["uptime_s"], e["fault"], e["active"]) for e in events.oldest_first()]
    assert kept == [(second, 3, second % 2) for second in range(11, CAPACITY + 11)]
    assert (events.serial, events.count) == (CAPACITY + 10, CAPACITY)

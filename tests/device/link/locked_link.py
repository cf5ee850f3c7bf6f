"""Runs on MicroPython: the loop answers reads with the heap locked, and then other orders."""

import gc
import json
import os
import sys

from micropython import heap_lock, heap_unlock


class Board:
    def __init__(self):
        self.serial = self
        self.inbox = b""
        self.outbox = bytearray(20_000)
        self.time_ms = self.taken = self.written = 0

    def read_into(self, into):
        count = min(len(into), len(self.inbox) - self.taken)
        for at in range(count):
            into[at] = self.inbox[self.taken + at]
        self.taken += count
        return count

    def write(self, data):
        for at in range(20):
            self.outbox[self.written + at] = data[at]
        self.written += 20
        return 20

    def ticks_ms(self):
        return self.time_ms

    def ticks_diff(self, later, earlier):
        return later - earlier

    def sleep_ms(self, duration_ms):
        self.time_ms += duration_ms

    def has_crashed(self):
        return 0

    feed_watchdog = free_bytes = has_crashed


def play(loop, board, requests):
    for request in requests:
        board.inbox, board.taken = request, 0
        for _ in range(3):
            loop.run_once()


def main(folder):
    os.chdir(folder)
    sys.path.insert(0, folder)
    with open("job") as file:
        job = json.load(file)
    from cellward_device.front_end import FrontEnd
    from cellward_device.loop import Loop
    from cellward_device.part import Part

    class Chip(Part):
        def read(self, readings):
            readings[job["current"]] = 4_999_999

    board = Board()
    front_end = FrontEnd(board, {"parts": []})
    front_end.parts.append(Chip())
    with open("image", "rb") as file:
        loop = Loop(file.read(), lambda _: None, front_end, board)
    locked = [bytes(request) for request in job["locked"]]
    play(loop, board, [b""])
    heap_lock()
    try:
        play(loop, board, locked)
    finally:
        heap_unlock()
    play(loop, board, [bytes(request) for request in job["free"]])
    loaded = list(sys.modules)
    play(loop, board, [b""] * 15)
    gc.collect()
    print(json.dumps([board.outbox[: board.written].decode(), loaded, list(sys.modules)]))

"""Runs on MicroPython and on CPython: takes a node through recorded memories.

It writes all that was sent and heard to `outputs`.
"""

import json
import os
import sys
from array import array

try:
    from micropython import heap_lock, heap_unlock
except ImportError:
    heap_lock = heap_unlock = int


class Tape:
    """Refuses every seventh frame, and has one frame to receive in each pass."""

    def __init__(self, heard):
        self.words = array("i", bytes(4 * 40_000))
        self.used = self.tries = 0
        self.heard = heard
        self.next = None

    def note(self, word):
        self.words[self.used] = word
        self.used += 1

    def send(self, identifier, extended, data, length):
        self.tries += 1
        if self.tries % 7 == 0:
            return False
        self.note(identifier)
        for place in range(length):
            self.note(data[place])
        return True

    def receive(self, frame):
        if self.next is None:
            return False
        frame.identifier, frame.extended, data = self.next
        frame.length = 8
        for place in range(8):
            frame.data[place] = data[place]
        self.next = None
        return True

    def discard(self):
        self.note(-1)


def passes(node, tape, memory, places):
    for number in range(160):
        tape.next = tape.heard[number] if number < len(tape.heard) else None
        memory[places[0]] = 100
        node.receive(tape.readings)
        node.send(100)
        for place in places:
            tape.note(memory[place])


def play(job, record=None):
    from cellward_device.can.node import CanNode

    played = []
    for words in job["memories"]:
        memory = array("i", words)
        # A board's firmware takes the bare memory for every record.
        bms = record(memory) if record else memory
        tape = Tape(job["heard"])
        tape.readings = bms.readings if record else memory
        node = CanNode(tape, bms)
        heap_lock()
        try:
            passes(node, tape, memory, job["places"])
        finally:
            heap_unlock()
        played.append(list(tape.words[: tape.used]))
    return played


def main(folder):
    os.chdir(folder)
    with open("job") as file:
        job = json.load(file)
    for path, source in job["sources"]:
        parts = path.split("/")
        for depth in range(1, len(parts)):
            if parts[depth - 1] not in os.listdir("/".join([folder] + parts[: depth - 1])):  # noqa: RUF005
                os.mkdir("/".join(parts[:depth]))
        with open(path, "w") as file:
            file.write(source)
    sys.path.insert(0, folder)
    with open("outputs", "w") as file:
        json.dump(play(job), file)
    open("memory", "w").close()

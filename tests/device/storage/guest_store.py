"""Runs on MicroPython, with the sources that a board gets: loads, saves, and weighs itself."""

import gc
import json
import os
import sys
from array import array
from binascii import hexlify, unhexlify

from micropython import heap_lock, heap_unlock


def held():
    gc.collect()
    return gc.mem_alloc()


def put(path, content):
    parts = path.split("/")
    for depth in range(1, len(parts)):
        try:  # noqa: SIM105
            os.mkdir("/".join(parts[:depth]))
        except OSError:
            pass
    with open(path, "wb") as file:
        file.write(content)


def idle(store, memory, passes):
    heap_lock()
    try:
        for _ in range(passes):
            store.events.note_changes(7, memory)
            assert store.save(memory, 0)
    finally:
        heap_unlock()


def garbage_of_a_save(store, memory, extent):
    before = held()
    gc.disable()
    assert store.save(memory, extent)
    after = gc.mem_alloc()
    gc.enable()
    return after - before


def main(folder):
    os.chdir(folder)
    sys.path.insert(0, folder)
    with open("job") as file:
        job = json.load(file)
    for path, content in job["files"].items():
        put(path, unhexlify(content))
    memory, image = array("i", job["memory"]), unhexlify(job["stamp"])
    before = held()
    from cellward_device.storage.files import Files
    from cellward_device.storage.store import Store

    store = Store(Files())
    changes = store.load_settings({}, image)
    store.load(memory)
    report = {"kept": held() - before, "changes": changes, "memory": list(memory)}
    for place, word in job["pokes"]:
        memory[place] = word
    store.events.note_changes(7, memory)
    report["garbage"] = [garbage_of_a_save(store, memory, extent) for extent in job["extents"]]
    # Over an hour, so that ticks pass and credits are earned.
    idle(store, memory, 4000)
    assert store.save_settings({"current_zero_ma": -120})
    report["modules"] = [name for name in sys.modules if ".storage." in name]
    names = os.listdir("stored")
    report["pieces"] = {name: hexlify(store.medium.read(name)).decode() for name in names}

    from cellward_device.storage.nvm import Nvm

    if sys.platform == "webassembly":
        # Its number for a missing file is not that of any board.
        put("drive/state_made", b"")
    nvm = bytearray(b"\xff" * 4096)
    for _ in range(2):
        store = Store(Nvm(nvm, Files("drive")))
        store.load(memory)
        assert store.flush(memory)
    report["nvm"] = hexlify(nvm).decode()
    with open("outputs", "w") as file:
        json.dump(report, file)
    open("memory", "w").close()

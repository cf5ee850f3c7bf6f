"""Runs under MicroPython, in a folder of built firmware: the bytes of heap that it takes."""

import gc
import json
import sys


class Machine:
    def ignore(self, *arguments, **options):
        return self

    I2C = Pin = writeto_mem = reset_cause = ignore
    WDT_RESET = 3


def held():
    gc.collect()
    return gc.mem_alloc()


def taken_by(work):
    """Garbage included."""
    before = held()
    gc.disable()
    work()
    after = gc.mem_alloc()
    gc.enable()
    return after - before


def main():
    sys.path.insert(0, "")
    sys.modules["machine"] = Machine()
    # Its size follows the core, and this port keeps machine code outside the heap.
    __import__("cellward_step")
    before = held()
    from cellward_device.on_micropython import prepare

    loop = prepare()
    kept = held() - before
    from cellward_core.configure import allocate

    memory = loop.bms
    report = {"kept": kept, "allocating": taken_by(lambda: allocate(16)), "memory": list(memory)}
    print(json.dumps(report))


main()

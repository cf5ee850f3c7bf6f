"""CircuitPython runs this in place of the firmware after a brown-out or a fault of its own.

Safe mode would leave the pack off for good, so start again, unless a person asked for it.
"""

import time

# First, since only CircuitPython has it.
import supervisor

# isort: split
import microcontroller
import watchdog

if supervisor.runtime.safe_mode_reason != supervisor.SafeModeReason.USER:
    if microcontroller.watchdog:
        # Through the watchdog, so that it counts as a crash.
        microcontroller.watchdog.timeout = 1
        microcontroller.watchdog.mode = watchdog.WatchDogMode.RESET
        time.sleep(2)
    microcontroller.reset()

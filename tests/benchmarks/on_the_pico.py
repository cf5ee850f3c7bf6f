"""The step and the whole firmware on an emulated Pico, against their targets.

Usage: python tests/benchmarks/on_the_pico.py [steps] [BOARD:CELLS]...
"""

import os
import sys
from pathlib import Path

import numpy as np
from against_float_filter import yardstick_script

from cellward.verification.bench import STEPS, WARM_UP_STEPS, busy_pack

# The emulator's harness is shared with the tests.
sys.path.insert(0, str(Path(__file__).parents[1] / "pico"))

CELLS, MOST_CELLS = 16, 192
PARTS = (
    "steps", "pico:16", "pico-bq76940:15", "pico-bq76952-spi:16", "pico-ltc6813:16",
    "pico-ltc6813:192",
)  # fmt: skip
# Enough for the slower forecasts to have their turns, and for one round of balancing.
CYCLE_STEPS = 24
# Over 5 s, so that what the drivers do only that often is among them. A large pack is slow to
# emulate, and gets enough for one estimate.
PASSES, LARGE_PACK_PASSES = 60, 12


def judge(what, measured, unit, least=None, most=None):
    """Print one figure; True unless it misses its target."""
    is_met = (least is None or measured >= least) and (most is None or measured <= most)
    target = f"at least {least}" if least is not None else f"at most {most}"
    verdict = "" if least is most is None else f"{'met' if is_met else 'MISSED'}: {target}"
    print(f"{what:<44}{measured:>10.2f} {unit:<6}{verdict}", flush=True)
    return is_met


def judge_steps(uf2):
    from on_the_pico_steps import step_times_us, yardstick_us

    def judge_form(name, form, pack, first, count, most_ms, most_first_ms=None):
        (first_us,), first_bytes = step_times_us(uf2, form, pack, 0, 1)
        times_us, allocated = step_times_us(uf2, form, pack, first, count)
        judge(f"{name}: mean step", times_us.mean() / 1000, "ms")
        met.append(judge(f"{name}: longest step", times_us.max() / 1000, "ms", most=most_ms))
        met.append(judge(f"{name}: first step", first_us / 1000, "ms", most=most_first_ms))
        met.append(judge(f"{name}: allocated", allocated + first_bytes, "bytes", most=0))
        return times_us

    met, pack = [], busy_pack(CELLS)
    times_us = judge_form(f"{CELLS} cells", "thumb", pack, WARM_UP_STEPS, STEPS, 1)
    if (script := yardstick_script()).is_file():
        float_us = yardstick_us(uf2, script)
        judge("Float filter: mean step", float_us / 1000, "ms")
        met.append(judge("Ratio", float_us / times_us.mean(), "times", least=5))
    else:
        print(f"No ratio: {script} is absent. Set CELLWARD_REFERENCE.")
    large = busy_pack(MOST_CELLS)
    judge_form(f"{MOST_CELLS} cells", "thumb", large, WARM_UP_STEPS, 3 * CYCLE_STEPS, 10)
    # Bytecode is slow to emulate, so it gets the steps that lead up to the costliest.
    first = WARM_UP_STEPS + max(int(times_us.argmax()) + 1 - CYCLE_STEPS, 0)
    judge_form(f"{CELLS} cells in bytecode", "bytecode", pack, first, CYCLE_STEPS, 50, 50)
    return all(met)


def judge_passes(uf2, board, cells):
    from on_the_pico_passes import after_a_trip, built_files, watch_passes

    cell_mv = [3700 + cell % 16 for cell in range(cells)]
    files, count = built_files(board, cells), PASSES
    if cells > CELLS:
        # Saving the state, and a start that reads it back, need the most RAM.
        files, count = after_a_trip(uf2, files, cell_mv), LARGE_PACK_PASSES
    passes = watch_passes(uf2, files, cell_mv, count)
    name = f"{board}, {cells} cells"
    # A larger pack has only to fit.
    most_ms, least_kib = (5, 96) if cells <= CELLS else (None, None)
    judge(f"{name}: usual pass", np.median(passes.working_ms), "ms")
    met = [
        judge(f"{name}: longest pass", passes.working_ms.max(), "ms", most=most_ms),
        judge(f"{name}: garbage", passes.garbage_bytes, "bytes", most=0),
        judge(f"{name}: free", passes.free_bytes / 1024, "KiB", least=least_kib),
    ]
    judge(f"{name}: borrowed", passes.borrowed_bytes, "bytes")
    judge(f"{name}: on the bus", passes.bus_bytes, "bytes")
    judge(f"{name}: start", passes.start_ms / 1000, "s")
    return all(met)


def main():
    if not (uf2 := os.environ.get("CELLWARD_PICO_UF2")):
        print("Skipped: set CELLWARD_PICO_UF2 to MicroPython's .uf2 for the Pico.")
        return 0
    print("Times are emulated cycles at 125 MHz.")
    met = []
    for part in sys.argv[1:] or PARTS:
        if part == "steps":
            met.append(judge_steps(Path(uf2)))
        else:
            board, cells = part.split(":")
            met.append(judge_passes(Path(uf2), board, int(cells)))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

"""Print the figures of docs/lab/accept.md: python tests/accuracy/lab_accept.py [REFERENCE]"""

import os
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from measured import CELLS, MeasuredCell

from cellward.errors import InputError
from cellward.lab.accept.acceptance import accept
from cellward.lab.accept.record import read_record

STEP_S = 2.3
# Well inside each limit, and well beyond it.
SOUND = {"current_a": 0.1, "cell_v": 0.008, "temperature_c": 1.0}
FAULTY = {"current_a": 0.5, "cell_v": 0.035, "temperature_c": 3.0}
NOISE = {"current_a": 0.02, "cell_v": 0.001, "temperature_c": 0.1}


def made_up_bms(reference, errors, true_s, own_s, random):
    rows = np.searchsorted(reference.time_s, true_s)
    readings = {
        name: reference.readings[name][rows] + error + random.normal(0, NOISE[name], (len(rows), 1))
        for name, error in errors.items()
    }
    return replace(reference, time_s=own_s, readings=readings)


def main(folder):
    random, counts, timing_s = np.random.default_rng(0), Counter(), []
    for name in CELLS:
        for path in sorted(MeasuredCell(folder, name).folder.glob("drive_*"))[::2]:
            reference = read_record(path)
            span_s, drift = np.ptp(reference.time_s), random.uniform(-0.01, 0.01)
            true_s = np.arange(random.uniform(0, 0.2) * span_s, 0.9 * span_s, STEP_S)
            own_s = random.uniform(0, 1e5) + (true_s - true_s[0]) / (1 + drift)
            for kind, errors in (("sound", SOUND), ("faulty", FAULTY)):
                try:
                    result = accept(
                        made_up_bms(reference, errors, true_s, own_s, random), reference
                    )
                except InputError as error:
                    counts[kind, "refused", ""] += 1
                    print(error)
                    continue
                counts.update((kind, one.name, one.outcome) for one in result.checks[1:4])
                timing_s.append(np.abs(result.clock.on_reference(own_s, own_s[0]) - true_s).max())
    for key, count in sorted(counts.items()):
        print(*key, count)
    print(f"Worst time in a log: median {np.median(timing_s):.2f} s, most {max(timing_s):.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else os.environ.get("CELLWARD_REFERENCE") or "../shared"))

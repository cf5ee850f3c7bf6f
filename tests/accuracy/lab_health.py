"""Print the table of docs/lab/health.md: `python tests/accuracy/lab_health.py`."""

import os
from pathlib import Path

import numpy as np

from cellward.lab.health.assess import assess
from cellward.logs.read import read_log


def main():
    folder = Path(os.environ.get("CELLWARD_REFERENCE", "../shared")) / "data/ageing/timeseries"
    rows = {}
    for path in sorted(folder.glob("*.csv.gz")):
        log = read_log(path)
        health = assess([log])
        table = path.with_name(f"{log.name}_capacity.csv")
        listed_ah = dict(np.loadtxt(table, delimiter=",", skiprows=1))
        worst = max(abs(one.capacity_ah / listed_ah[one.cycle] - 1) for one in health.cycles)
        print(f"{log.name}: {len(health.cycles)} cycles, within {worst:.2%} of the listed capacity")
        print(f"  {health.rate_c:.2f}C, health {health.soh:.0%}, {health.loss}")
        for one in health.judged:
            for trial in (one.interleaved, one.later):
                few = trial.cycles_estimated < 0.8 * trial.cycles_left_out
                count = f" ({trial.cycles_estimated} of {trial.cycles_left_out})" * few
                rows.setdefault(one.indicator, []).append(f"{100 * trial.rms_error:.1f}{count}")
    print("RMS error, % of the first capacity: interleaved and later, for each cell in turn")
    for name, cells in rows.items():
        print(f"| `{name}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()

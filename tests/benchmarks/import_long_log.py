"""Import logs of 1 and 10 million rows, or of a tenth of ROWS and ROWS: time and memory.

Usage: python tests/benchmarks/import_long_log.py [ROWS] [plain|dated|pack]
"""

import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from process_cost import CELLWARD, cost_of

TARGET_S, TARGET_GB, TARGET_ROWS = 30, 2, 10_000_000
HEADERS = {
    "plain": "time_s,current_a,voltage_v,temperature_c",
    "dated": "Date Time;Current (mA);Voltage (mV);Temperature (C);Status",
    "pack": "time_s,current_a," + "".join(f"cell{n}_v," for n in range(1, 17)) + "temperature_c",
}
HOUR_S = 3600


def write_log(path, rows, kind):
    """An hour of pulses at 1 Hz, again and again."""
    hour = []
    for second in range(HOUR_S):
        current_a = (0, -2.5, 0, 2.5)[second // 30 % 4] + second % 7 / 1e4
        voltage_v = 3.7 + 0.03 * current_a + second % 11 / 1e4
        if kind != "dated":
            cells = f"{voltage_v:.4f}," * (16 if kind == "pack" else 1)
            hour.append(f".000,{current_a:.4f},{cells}{25 + second / 1e3:.2f}\n")
        else:
            readings = f"{1e3 * current_a:.1f};{1e3 * voltage_v:.1f};25.1".replace(".", ",")
            hour.append(f":{second // 60:02}:{second % 60:02};{readings};run\n")
    with path.open("w") as file:
        file.write(HEADERS[kind] + "\n")
        for start in range(0, rows, HOUR_S):
            stamp = f"{datetime(2024, 1, 1) + timedelta(seconds=start):%d.%m.%Y %H}"
            lines = enumerate(hour[: rows - start], start)
            file.write("".join(f"{stamp if kind == 'dated' else s}{line}" for s, line in lines))


def measure(rows, kind):
    """CPU seconds and peak gigabytes."""
    with tempfile.TemporaryDirectory() as folder:
        log, out = Path(folder, "long.csv"), Path(folder, "out.csv")
        write_log(log, rows, kind)
        cost = cost_of(*CELLWARD, "import", log, "--out", out)
    return cost.cpu_s, cost.peak_mb / 1000


def main():
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else TARGET_ROWS
    kind = sys.argv[2] if len(sys.argv) > 2 else "plain"
    (tenth_s, tenth_gb), (cpu_s, peak_gb) = measure(rows // 10, kind), measure(rows, kind)
    print(f"{rows:,} {kind} rows: {cpu_s:.1f} CPU s and {peak_gb:.2f} GB")
    print(
        f"Against a tenth: {cpu_s / tenth_s:.1f} x the time, {peak_gb / tenth_gb:.1f} x the memory"
    )
    print(f"Target for {TARGET_ROWS:,} rows: {TARGET_S} s and {TARGET_GB} GB")
    return int(rows <= TARGET_ROWS and (cpu_s > TARGET_S or peak_gb > TARGET_GB))


if __name__ == "__main__":
    sys.exit(main())

"""What `lab cell` finds in the measured cells' slow tests, pulse tests and charges.

python tests/accuracy/lab_cell.py
"""

import os
from pathlib import Path

from cellward.lab.campaign import campaign_of
from cellward.lab.cell.analysis import analyse_cell
from cellward.logs.read import read_log

REFERENCE = os.environ.get("CELLWARD_REFERENCE") or "../shared"


def measured_campaign(folder, *patterns):
    paths = [path for pattern in patterns for path in sorted(folder.glob(f"{pattern}.csv.gz"))]
    return campaign_of([read_log(path) for path in paths])


if __name__ == "__main__":
    for folder in sorted(Path(REFERENCE, "data", "cells").glob("*/")):
        result = analyse_cell(measured_campaign(folder, "ocv_*", "hppc_*", "charge_*"))
        print(folder.name)
        for one in result.capacities:
            print(
                f"  {one.temperature_c:3.0f} C, {one.current_a:.3f} A: {one.capacity_ah:.4f} Ah, "
                f"{one.energy_wh:.3f} Wh"
            )
        for law in result.peukert:
            print(f"  Peukert exponent {law.exponent:.3f}")
        for trip in result.round_trips:
            print(
                f"  {trip.log}: coulombic {trip.coulombic_efficiency:.3f}, energy "
                f"{trip.energy_efficiency:.3f}, offset {1000 * trip.offset_a:.1f} mA"
            )
        for check in result.rest_checks:
            print(
                f"  {check.rests} rests by {check.method}: median "
                f"{1000 * check.median_error_v:.1f} mV, worst {1000 * check.worst_error_v:.0f} mV"
            )
        for load in result.energy.deliverable:
            print(f"  predicted at {load.current_a:.2f} A: {load.energy_wh:.3f} Wh")

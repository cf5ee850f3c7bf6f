"""What integers cost: the core's SOC against the same algorithm in floats, on measured drives."""

from pathlib import Path

import numpy as np
from figure import Figure
from float_twin import FloatTwin
from measured import CELLS, MeasuredCell, rows_of
from soc import at_most

from cellward.replay.cell_settings import UNKNOWN_OFFSET_HOURS, bms_for_cell
from cellward.replay.replay import replay_log


def figures(reference: Path, models: Path) -> list[Figure]:
    found = []
    for name in CELLS:
        cell = MeasuredCell(reference, name)
        model = cell.model(models)
        drives = cell.logs(role="score")[::2]
        for start, share in (("whole", 0), ("from the middle", 0.5)):
            logs = [rows_of(log, slice(int(share * len(log.time_s)), None)) for log in drives]
            points = 100 * np.mean([rms_difference(model, log) for log in logs])
            found.append(at_most(f"{name}, {start}: rounding, RMS points", points, 0.05))
    return found


def rms_difference(model, log):
    """Both get the readings in whole millivolts, as a monitor chip gives them."""
    twin = FloatTwin(model, 1 / UNKNOWN_OFFSET_HOURS)
    rate_c, voltage_v = log.current_a / model.capacity_ah, np.rint(1000 * log.cell_v[:, 0]) / 1000
    in_floats = twin.run(log.time_s, rate_c, voltage_v, log.temperature_c[:, 0])
    bms = bms_for_cell(model)
    # The twin is the filter alone, so keep charging from recognising full.
    bms.settings.charge_target_mv = 4500
    return np.sqrt(np.mean((replay_log(log, bms)["soc"] - in_floats) ** 2))

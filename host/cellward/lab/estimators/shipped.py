"""The fixed-point core as one of the estimators."""

from pathlib import Path

import numpy as np

from cellward.lab.estimators.cases import Case, Estimator
from cellward.lab.estimators.running import Track
from cellward.logs.log import Log
from cellward.model.cell_model import CellModel
from cellward.replay.cell_settings import bms_for_cell
from cellward.replay.replay import replay_log


def shipped_core(model: CellModel) -> Estimator:
    def estimate(case: Case) -> Track:
        signals = case.signals
        told = model.model_copy(update={"capacity_ah": signals.capacity_ah})
        columns = (signals.voltage_v[:, None], case.temperature_c[:, None])
        log = Log(Path(case.drive.episode.name), case.time_s, signals.current_a, *columns)
        replay = replay_log(log, bms_for_cell(told), case.stored_soc)
        # Where the core has no estimate, the error is that of the start it was given.
        soc = np.nan_to_num(replay["soc"], nan=signals.start_soc)
        return Track(soc, replay["model_voltage_v"], replay["soh"] * signals.capacity_ah)

    return estimate

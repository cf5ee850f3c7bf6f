"""Whether the protocol's tests give `fit` what it needs. All of it is simulated.

python tests/accuracy/lab_protocol.py
"""

from typing import NamedTuple

import numpy as np
from virtual_cycler import Cycler, subject

from cellward.fitting.fit import fit
from cellward.lab.protocol.plan import FOR_FIT, plan_tests
from cellward.model.equations import Load, respond
from cellward.model.history import hysteresis, low_pass
from cellward.simulation.plant import Cells, Plant

# Unlike the typical cell that the fit starts from.
CAPACITY_AH, RESISTANCE_SCALE, BEND_V = 5.0, 1.5, 0.025


class Recovery(NamedTuple):
    capacity_error: float
    ocv_error_mv: float
    unseen_error_mv: float
    typical_error_mv: float  # of the built-in model on the same load
    advice: list[str]


def recovery(chemistry, temperatures_c=(), discharge_c=3.0, thinning=1, load_at_c=25.0):
    typical = subject(chemistry, CAPACITY_AH, discharge_c, discharge_c / 2)
    soc, ocv_v = np.array(typical.model.soc), np.array(typical.model.ocv_v)
    bent_v = ocv_v + BEND_V * np.sin(np.pi * np.clip(soc, 0, 1)) * (1 - 0.7 * (chemistry == "lfp"))
    truth = typical.model.model_copy(update={"ocv_v": np.maximum.accumulate(bent_v).tolist()})
    logs = []
    for planned in plan_tests(typical, FOR_FIT, temperatures_c).tests:
        cycler = Cycler(typical, thinning=thinning)
        cycler.plant = Plant(truth, Cells(1, CAPACITY_AH, 0.5, RESISTANCE_SCALE))
        logs.append(cycler.test(planned.test, planned.temperature_c))
    model = fit(logs).model

    middle = np.linspace(0.1, 0.9, 33)
    ocv_error_v = np.interp(middle, model.soc, model.ocv_v) - np.interp(middle, soc, truth.ocv_v)
    random = np.random.default_rng(3)
    rate_c = np.repeat(random.uniform(-0.6, 0.25, 400) * discharge_c, random.integers(2, 60, 400))
    rate_c = rate_c[: np.argmax(np.cumsum(rate_c) < -0.7 * 3600)]
    plant = Plant(truth, Cells(1, CAPACITY_AH, 0.9, RESISTANCE_SCALE), load_at_c)
    unseen = plant.run(1.0, rate_c * CAPACITY_AH, load_at_c)
    return Recovery(
        model.capacity_ah / CAPACITY_AH - 1,
        1000 * float(np.sqrt(np.mean(ocv_error_v**2))),
        *(_error_mv(one, unseen) for one in (model, typical.model)),
        model.notes,
    )


def _error_mv(model, truth):
    gains, time_s = model.gains(), np.cumsum(truth.step_s)
    rate_c = truth.current_a / model.capacity_ah
    soc = 0.9 + np.cumsum(rate_c) / 3600
    filtered_c = np.column_stack([low_pass(time_s, rate_c, s, 0.0) for s in gains.time_constants_s])
    sides = hysteresis(soc, model.hysteresis_width_soc, 0.0)
    load = Load(soc, truth.temperature_c[:, 0], rate_c, filtered_c, sides)
    return 1000 * float(
        np.sqrt(np.mean((respond(gains, load).voltage_v - truth.cell_v[:, 0]) ** 2))
    )


if __name__ == "__main__":
    for chemistry in ("lfp", "nmc", "nca"):
        found = recovery(chemistry, thinning=3)
        print(
            f"{chemistry}: capacity {found.capacity_error:+.1%}, open-circuit curve "
            f"{found.ocv_error_mv:.1f} mV, unseen load {found.unseen_error_mv:.1f} mV RMS "
            f"(built-in model {found.typical_error_mv:.1f} mV); fit's advice: {found.advice}"
        )

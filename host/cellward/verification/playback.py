"""Take a freshly configured core through named inputs."""

from collections.abc import Iterable, Mapping

import numpy as np

from cellward.runtimes import run
from cellward.runtimes.job import Words
from cellward.runtimes.words import offsets
from cellward_core.configure import configure
from cellward_core.image import decode
from cellward_core.layout import Bms


def core_from(image: bytes) -> Bms:
    return configure(*decode(image))


def offsets_of(bms: Bms, names: Iterable[str]) -> list[int]:
    return [offset for name in names for offset in offsets(bms, name)]


def play(
    runtime: str, bms: Bms, inputs: Mapping[str, Words], output_names: list[str]
) -> dict[str, Words]:
    rows = np.hstack(list(inputs.values()))
    outputs = run(runtime, bms, offsets_of(bms, inputs), rows, offsets_of(bms, output_names))
    ends = np.cumsum([len(offsets(bms, name)) for name in output_names])
    return dict(zip(output_names, np.hsplit(outputs, ends[:-1]), strict=True))

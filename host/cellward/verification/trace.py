"""A golden trace: an image, and the inputs and outputs of every step, by field name.

    "CWTR", u16 version (little-endian), then one xz stream of:
    a line of JSON   description, steps, image_bytes, and the width of each input and output
    the image
    the words        column by column, as zigzag differences from the step before, in byte planes

Small differences leave the upper planes almost empty, which is what makes the file small.
"""

import json
import lzma
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cellward.errors import InputError
from cellward.files import read_bytes
from cellward.runtimes.job import Words

MAGIC = b"CWTR"
VERSION = 1
HEADER = struct.Struct("<4sH")
SUFFIX = ".trace"
RESTORE = "Install Cellward again, or restore the file from version control."


@dataclass(frozen=True)
class Trace:
    """Each field has a row for each step and a column for each of its words."""

    name: str
    description: str
    image: bytes
    inputs: dict[str, Words]
    outputs: dict[str, Words]

    @property
    def steps(self) -> int:
        return len(next(iter(self.inputs.values())))


def golden_folder() -> Path:
    """Inside the package once installed, and under tests/golden in a checkout."""
    here = Path(__file__).resolve().parent
    installed = here / "golden"
    return installed if installed.is_dir() else here.parents[2] / "tests" / "golden" / "traces"


def golden_traces(folder: Path | None = None) -> list[Trace]:
    folder = folder or golden_folder()
    traces = [read_trace(path) for path in sorted(folder.glob(f"*{SUFFIX}"))]
    if not traces:
        raise InputError(folder, "There are no golden traces here.", RESTORE)
    return traces


def encode_trace(trace: Trace) -> bytes:
    heading = {
        "description": trace.description,
        "steps": trace.steps,
        "image_bytes": len(trace.image),
        "inputs": {name: words.shape[1] for name, words in trace.inputs.items()},
        "outputs": {name: words.shape[1] for name, words in trace.outputs.items()},
    }
    columns = np.hstack([*trace.inputs.values(), *trace.outputs.values()]).T.astype(np.int64)
    changes = np.diff(columns, prepend=0)
    zigzag = np.ascontiguousarray(changes << 1 ^ changes >> 63, "<u4")
    planes = zigzag.view(np.uint8).reshape(-1, 4).T.tobytes()
    content = json.dumps(heading).encode() + b"\n" + trace.image + planes
    return HEADER.pack(MAGIC, VERSION) + lzma.compress(content)


def read_trace(path: Path) -> Trace:
    data = read_bytes(path)
    if len(data) < HEADER.size or not data.startswith(MAGIC):
        raise InputError(path, "This is not a Cellward trace.", RESTORE)
    version = HEADER.unpack_from(data)[1]
    if version > VERSION:
        problem = f"This trace has format {version}, and this Cellward reads up to {VERSION}."
        raise InputError(path, problem, "Upgrade Cellward.")
    try:
        return _decode(path.stem, lzma.decompress(data[HEADER.size :]))
    except (lzma.LZMAError, ValueError, KeyError) as error:
        raise InputError(path, "This trace is damaged.", RESTORE) from error


def _decode(name: str, content: bytes) -> Trace:
    line, _, rest = content.partition(b"\n")
    heading = json.loads(line)
    image, planes = rest[: heading["image_bytes"]], rest[heading["image_bytes"] :]
    widths = {**heading["inputs"], **heading["outputs"]}
    zigzag = np.frombuffer(planes, np.uint8).reshape(4, -1).T.copy().view("<u4").astype(np.int64)
    changes = (zigzag >> 1 ^ -(zigzag & 1)).reshape(sum(widths.values()), heading["steps"])
    rows = changes.cumsum(axis=1).T.astype(np.int32)
    fields = dict(zip(widths, np.hsplit(rows, np.cumsum(list(widths.values()))[:-1]), strict=True))
    inputs = {field: fields[field] for field in heading["inputs"]}
    outputs = {field: fields[field] for field in heading["outputs"]}
    return Trace(name, heading["description"], image, inputs, outputs)

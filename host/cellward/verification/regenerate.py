"""Record the golden traces afresh, from the core as written."""

from pathlib import Path

from cellward.outputs import write_atomically
from cellward.runtimes.words import output_names
from cellward.verification.playback import core_from, play
from cellward.verification.scenarios import SCENARIOS
from cellward.verification.trace import SUFFIX, Trace, encode_trace


def regenerate(folder: Path) -> list[Path]:
    """Raises RangeError, and writes nothing, if the core leaves its ranges in any scenario."""
    files = {}
    for scenario in SCENARIOS:
        recording = scenario()
        inputs = recording.inputs()
        play("checked", core_from(recording.image), inputs, output_names())
        outputs = play("cpython", core_from(recording.image), inputs, output_names())
        trace = Trace(scenario.__name__, scenario.__doc__ or "", recording.image, inputs, outputs)
        files[folder / f"{trace.name}{SUFFIX}"] = encode_trace(trace)
    for path, content in files.items():
        write_atomically(path, content)
    for path in set(folder.glob(f"*{SUFFIX}")) - set(files):
        path.unlink()
    return list(files)

"""From log files to a model file and its report."""

from collections.abc import Sequence
from pathlib import Path

from cellward.errors import InputError
from cellward.fitting.fit import Fit, fit
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.logs.read import read_log
from cellward.outputs import all_or_nothing
from cellward.progress import Progress, in_parts, part, unwatched
from cellward.reports.fit import fit_report


def fit_to_files(
    paths: Sequence[Path],
    capacity_ah: float | None,
    out: Path,
    progress: Progress = unwatched,
    options: LogOptions = NO_OPTIONS,
) -> tuple[Fit, Path]:
    """Writes both files or neither. Returns the fit and the report's path."""
    # This also saves the log that a shell puts after --out when the name is forgotten.
    if out.suffix.lower() != ".json" or out.is_dir():
        problem = "The model needs a file whose name ends in .json."
        raise InputError(out, problem, "Give, for example, --out cell.json.")
    report = out.with_suffix(".html")
    for target in (out, report):
        if target.exists() and any(path.exists() and target.samefile(path) for path in paths):
            raise InputError(target, "This is one of the logs.", "Choose another name for --out.")
    logs = []
    for path, reading in in_parts(part(progress, 0, 0.15), paths):
        reading(0, f"Reading {path.name}")
        logs.append(read_log(path, (), options, reading))
    result = fit(logs, capacity_ah, out.stem, part(progress, 0.15, 0.95))
    progress(0.95, "Writing the report")
    with all_or_nothing() as outputs:
        outputs.write(report, fit_report(result))
        outputs.write(out, result.model.as_json())
    return result, report

"""Change a board's files. From the first change to the last, the marker keeps the firmware out."""

from collections.abc import Mapping
from dataclasses import dataclass

from cellward.building.build import MANIFEST_NAME
from cellward.building.image_file import IMAGE_NAME
from cellward.errors import InputError
from cellward.progress import Progress, in_parts, unwatched
from cellward.remote import stored
from cellward.remote.deploy.files import Files, sha256
from cellward.remote.deploy.plan import Plan, make_plan
from cellward.remote.deploy.same_pack import DESCRIBING_FILES, pack_differences
from cellward_device.start import UPDATE_MARKER

TRIES = 2
UNFINISHED = "The switches stay open until `cellward deploy` has run to its end."


@dataclass(frozen=True)
class Changes:
    plan: Plan
    update: stored.Update
    # What shows that the board's earlier build was for another pack.
    differences: tuple[str, ...]


def prepare(
    files: Files, build: Mapping[str, bytes], force: bool, maintenance: bool | None
) -> Changes:
    """Every reason to refuse comes up here, before anything has changed."""
    plan = make_plan(files, build)
    if plan.strangers and not force:
        problem = f"Cellward did not write {', '.join(plan.strangers)}, and needs the name."
        remedy = "Add --force, which keeps each such file with .bak after its name."
        raise InputError(files.place, problem, remedy)
    paths = files.survey(f"{stored.FOLDER}/{name}" for name in stored.PIECES)
    pieces = {path.rpartition("/")[2]: files.read(path) for path in paths}
    old = {**build, **{path: files.read(path) for path in DESCRIBING_FILES if path in plan.copy}}
    differences = pack_differences(old, build)
    if maintenance is None and (plan.is_first or differences):
        maintenance = True
    update = stored.plan_update(pieces, old[IMAGE_NAME], build[IMAGE_NAME], maintenance)
    return Changes(plan, update, differences)


def install(
    files: Files, build: Mapping[str, bytes], changes: Changes, progress: Progress = unwatched
) -> None:
    files.write(UPDATE_MARKER, changes.plan.journal)
    try:
        _change(files, build, changes, progress)
    except InputError as error:
        raise InputError(error.source, error.problem, f"{error.remedy} {UNFINISHED}") from error
    files.remove(UPDATE_MARKER)


def _change(files: Files, build: Mapping[str, bytes], changes: Changes, progress: Progress) -> None:
    plan = changes.plan
    for path, spare_name in plan.strangers.items():
        files.move(path, spare_name)
    for path in plan.stale:
        files.remove(path)

    # What is stored was worked out from the files that describe the old pack, so those go later.
    later = (*DESCRIBING_FILES, MANIFEST_NAME)
    contents = {path: build[path] for path in plan.copy if path not in later}
    contents |= {f"{stored.FOLDER}/{name}": one for name, one in changes.update.writes.items()}
    contents |= {path: build[path] for path in DESCRIBING_FILES if path in plan.copy}
    progress(0, f"Copying {sum(map(len, contents.values())) / 1024:.0f} KiB")
    _copy(files, contents, progress)
    # The manifest tells a later deploy that this one was finished.
    _copy(files, {path: build[path] for path in plan.copy if path == MANIFEST_NAME})


def _copy(files: Files, contents: Mapping[str, bytes], progress: Progress = unwatched) -> None:
    wanted = {path: (len(content), sha256(content)) for path, content in contents.items()}
    wrong = list(contents)
    for _ in range(TRIES):
        for path, _ in in_parts(progress, wrong, [len(contents[path]) for path in wrong]):
            files.write(path, contents[path])
        found = files.survey(wrong)
        wrong = [path for path in wrong if found.get(path) != wanted[path]]
    if wrong:
        problem = f"{wrong[0]} does not read back as it was written."
        remedy = "Try another cable. If it goes on, erase the board's storage."
        raise InputError(files.place, problem, remedy)

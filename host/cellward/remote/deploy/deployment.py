"""The whole of a deploy: build, stop, check, copy, restart and confirm."""

import json
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cellward.building.build import MANIFEST_NAME, build
from cellward.building.dbc import DBC_NAME
from cellward.building.wiring_file import WIRING_FILE
from cellward.errors import InputError
from cellward.pack.pack_file import Pack
from cellward.progress import Progress, part, unwatched
from cellward.remote import failures
from cellward.remote.client import connect
from cellward.remote.deploy.files import Files
from cellward.remote.deploy.install import Changes, install, prepare
from cellward.remote.deploy.routes import Route, route_to
from cellward.remote.prompt import restart_polls
from cellward.remote.records import Identity
from cellward_device.start import UPDATE_MARKER


@dataclass(frozen=True)
class Options:
    port: str | None = None
    drive: Path | None = None
    force: bool = False
    # None turns it on at a first deploy or for another pack, and otherwise leaves it as it is.
    maintenance: bool | None = None


@dataclass(frozen=True)
class Deployment:
    board: str
    build: str
    interpreter: str
    place: str
    file_count: int
    changes: Changes
    # What the new firmware says of itself; None if it was not heard.
    identity: Identity | None
    # What keeps the installed firmware from guarding the pack, if anything.
    failure: InputError | None
    warnings: tuple[str, ...]


def deploy(
    pack: Pack, options: Options, say: Callable[[str], None], progress: Progress = unwatched
) -> Deployment:
    """`say` is told what is done to the pack, which its owner must not miss."""
    progress(0, "Building")
    contents, warnings = _built(pack)
    progress(0.15, "Looking for the board")
    route = route_to(pack.board, options.port, options.drive, options.force)
    if route.presence.identity:
        say("Opening the switches")
    if not route.stop():
        warnings += ("The board could not save its latest state before it stopped.",)
    with route.files() as files:
        progress(0.2, "Comparing files")
        changes = _prepare_or_resume(route, files, contents, options)
        install(files, contents, changes, part(progress, 0.25, 0.9))
        say("Restarting")
        progress(0.9, "Waiting for the new firmware")
        route.restart()
    if changes.differences:
        warnings += (
            f"The board was built for another pack: {'; '.join(changes.differences)}. "
            f"Make sure that {pack.path} describes the one that is connected.",
        )
    mark = json.loads(contents[WIRING_FILE])["build"]
    identity, failure = _confirm(route, mark) if route.starts_by_itself else (None, None)
    return Deployment(
        pack.board.name,
        mark,
        route.interpreter,
        files.place,
        len(contents),
        changes,
        identity,
        failure,
        warnings,
    )


def _built(pack: Pack) -> tuple[dict[str, bytes], tuple[str, ...]]:
    with tempfile.TemporaryDirectory(prefix="cellward-") as scratch:
        result = build(pack, Path(scratch))
        # The DBC file is for the CAN bus's other nodes.
        paths = [path for path in (*result.files, MANIFEST_NAME) if path != DBC_NAME]
        return {path: Path(scratch, path).read_bytes() for path in paths}, result.warnings


def _prepare_or_resume(
    route: Route, files: Files, contents: dict[str, bytes], options: Options
) -> Changes:
    """A refusal must not leave a pack dark that was running well."""
    try:
        route.check()
        return prepare(files, contents, options.force, options.maintenance)
    except InputError as error:
        if route.presence.identity is None:
            raise
        outcome = "Nothing was changed, but the switches stay open until a deploy is finished."
        with suppress(InputError):
            files.remove(UPDATE_MARKER)
            route.restart()
            outcome = "Nothing was changed, and the earlier firmware was started again."
        raise InputError(error.source, error.problem, f"{error.remedy} {outcome}") from error


def _confirm(route: Route, mark: str) -> tuple[Identity | None, InputError | None]:
    for _ in restart_polls():
        for name in route.link_ports():
            try:
                with connect(name) as client:
                    identity = client.identity()
                    if identity.build == mark:
                        client.require_chip()
                        return client.identity(), None
            except (failures.MissingChipError, failures.NotGuardingError) as error:
                return identity, error
            except (failures.PortError, failures.WrongFirmwareError, failures.BoardLostError):
                continue
    problem = f"The files are in place, but build {mark} has not answered since the restart."
    remedy = "Reset the board and try `cellward get`. A terminal on its port shows any error."
    return None, InputError(route.name or "--port", problem, remedy)

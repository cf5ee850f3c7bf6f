"""A board's settings and calibration as a TOML file, and back again."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cellward.errors import InputError
from cellward.outputs import write_atomically
from cellward.pack.given import given_settings
from cellward.pack.layout import chemistry_name
from cellward.remote.changing import Change, Changed, change_of, change_settings
from cellward.remote.chemistry import read_chemistry
from cellward.remote.client import BoardClient
from cellward.remote.values import Value, suggestion, user_value, user_values, written
from cellward.toml_file import TomlFile, read_toml
from cellward.typed_text import keyword
from cellward.user_units import user_unit
from cellward_core.link.settings import CALIBRATION
from cellward_core.saving import kept
from cellward_core.settings import schema

VERSION = 1
VERSION_KEY = "backup_version"
HEAD_KEYS = (VERSION_KEY, "made", "firmware", "board", "chemistry")
TABLES = ("settings", "calibration")


@dataclass(frozen=True)
class Backup:
    file: TomlFile
    board: str
    chemistry: str
    settings: dict[str, int]  # calibration too, under today's names in the core
    renamed: dict[str, str]  # by users' names, old to new


@dataclass(frozen=True)
class Restored:
    changed: Changed
    renamed: dict[str, str]
    # Settings that the backup lacks, and the values that they keep.
    new_defaults: dict[str, Value]
    # Built into the firmware: `new` is what the backup has.
    need_deploy: tuple[Change, ...]
    # The backup's board, where it is of another kind and its calibration was therefore left out.
    other_board: str


def write_backup(client: BoardClient, path: Path) -> int:
    """Gives the number of settings. It replaces no file but an earlier backup."""
    if path.is_file() and path.stat().st_size and not _is_backup(path):
        problem = "This file exists, and is not a backup."
        raise InputError(path, problem, "Choose another name, or move it away.")
    identity, settings = client.identity(), client.settings()
    # Restoring must never be what closes the switches.
    settings.pop("maintenance", None)
    lines = [
        "# A Cellward board's settings. Put them back with `cellward set --restore FILE`.",
        f"{VERSION_KEY} = {VERSION}",
        f'made = "{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"',
        f'firmware = "{identity.firmware}"',
        f'board = "{_plain(identity.board)}"',
        f'chemistry = "{_plain(_chemistry(client))}"',
    ]
    for table in TABLES:
        words = {n: w for n, w in settings.items() if (n in CALIBRATION) == (table != "settings")}
        lines += ["", f"[{table}]"]
        lines += [f"{name} = {written(value)}" for name, value in user_values(words).items()]
    write_atomically(path, "\n".join(lines) + "\n")
    return len(settings)


def _plain(text: str) -> str:
    return "".join(letter for letter in text if letter.isprintable() and letter not in '"\\')


def _is_backup(path: Path) -> bool:
    try:
        return VERSION_KEY in read_toml(path).content
    except InputError:
        return False


def _chemistry(client: BoardClient) -> str:
    if chemistry := read_chemistry(client):
        return chemistry
    problem = "The board does not say which chemistry it was built for."
    raise InputError(client.port, problem, "Run `cellward deploy` again.")


def read_backup(path: Path) -> Backup:
    file = read_toml(path)
    _check_head(file)
    settings: dict[str, int] = {}
    renamed: dict[str, str] = {}
    today = _todays_names()
    for table in TABLES:
        entries = file.content.get(table, {})
        if not isinstance(entries, dict):
            remedy = f"Write [{table}] on a line of its own."
            raise file.error((table,), f"{table} is not a table.", remedy)
        for name, value in entries.items():
            if name not in today:
                remedy = suggestion(name, today) or "Remove it, or upgrade Cellward if it is new."
                raise file.error((table, name), f"There is no setting {name}.", remedy)
            new = user_unit(today[name]).name
            if today[name] in settings:
                raise file.error((table, name), f"{new} is given twice.", "Keep one of them.")
            if new != name:
                renamed[name] = new
                file.lines[table, new] = file.lines.get((table, name), 1)
            settings |= given_settings(file, {new: value}, (table,))
    settings.pop("maintenance", None)
    if "cell_count" not in settings:
        remedy = "Add it under [settings]: it tells which pack the backup is for."
        raise file.error(("settings",), "cell_count is missing.", remedy)
    board, chemistry = file.content.get("board", ""), chemistry_name(file.content["chemistry"])
    return Backup(file, _board_name(board), str(chemistry), settings, renamed)


def _board_name(value: object) -> str:
    return keyword(str(value))


def _todays_names() -> dict[str, str]:
    """From any name that a user's file has ever had, to the core's name now."""
    names = {name for name, _ in schema()}
    today = {user_unit(old).name: next(iter(kept.renamed({old: 0}))) for old, _ in kept.RENAMED}
    today = {old: new for old, new in today.items() if new in names}
    return today | {user_unit(name).name: name for name in names}


def _check_head(file: TomlFile) -> None:
    version = file.content.get(VERSION_KEY)
    if version is None:
        remedy = "Give a file that `cellward get --backup` wrote."
        if "pack" in file.content:
            remedy += " A pack.toml goes onto a board with `cellward deploy`."
        raise file.error((), f"This is not a backup: it has no {VERSION_KEY}.", remedy)
    if not str(version).removesuffix(".0").isdecimal() or float(str(version)) < 1:
        raise file.error((VERSION_KEY,), f"{version} is not a version.", f"Write {VERSION}.")
    if float(str(version)) > VERSION:
        problem = f"This backup is version {version}; this Cellward reads up to {VERSION}."
        raise file.error((VERSION_KEY,), problem, "Upgrade Cellward.")
    for name in file.content:
        if name not in (*HEAD_KEYS, *TABLES):
            remedy = suggestion(name, (*HEAD_KEYS, *TABLES)) or "Settings go under [settings]."
            raise file.error((name,), f"A backup has no {name} at its top.", remedy)
    if "chemistry" not in file.content:
        remedy = "Add it at the top: it tells which pack the backup is for."
        raise file.error((), "chemistry is missing.", remedy)


def restore(client: BoardClient, backup: Backup, overrides: Mapping[str, int]) -> Restored:
    """`overrides` take the place of the backup's values. An InputError changes nothing."""
    present = client.settings()
    _require_same_pack(backup, _chemistry(client), present)
    wanted = dict(backup.settings)
    is_other_board = backup.board not in ("", _board_name(client.identity().board))
    if is_other_board:
        wanted = {name: word for name, word in wanted.items() if name not in CALIBRATION}
    need_deploy = [
        change_of(name, present[name], word)
        for name in client.built_in_settings()
        if (word := wanted.pop(name, present[name])) != present[name]
    ]
    try:
        changed = change_settings(client, present, wanted | dict(overrides))
    except InputError as error:
        name = getattr(error, "name", "")
        if name not in wanted or name in overrides:
            raise
        key = ("calibration" if name in CALIBRATION else "settings", user_unit(name).name)
        raise backup.file.error(key, error.problem, error.remedy) from error
    moved = tuple(change for change in changed.changes if change.old != change.new)
    return Restored(
        changed=Changed(moved, changed.saved),
        renamed=backup.renamed,
        new_defaults={
            user_unit(name).name: user_value(name, word)
            for name, word in present.items()
            if name not in (*backup.settings, *overrides, "maintenance")
        },
        need_deploy=tuple(need_deploy),
        other_board=backup.board if is_other_board else "",
    )


def _require_same_pack(backup: Backup, chemistry: str, present: Mapping[str, int]) -> None:
    remedy = "Its limits could ruin this pack: restore this pack's own backup."
    if backup.chemistry != chemistry:
        problem = (
            f"This backup is for {backup.chemistry.upper()} cells, and the board is set up for "
            f"{chemistry.upper()}."
        )
        raise backup.file.error(("chemistry",), problem, remedy)
    if backup.settings["cell_count"] != present["cell_count"]:
        problem = (
            f"This backup is for {backup.settings['cell_count']} cells, and the board has "
            f"{present['cell_count']}."
        )
        raise backup.file.error(("settings", "cell_count"), problem, remedy)

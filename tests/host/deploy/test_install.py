"""Which files a deploy touches, and what an interruption leaves."""

import json
from functools import cache
from itertools import count

import pytest
from stand_in import PICO

from cellward.building.nameplate import nameplate_file
from cellward.errors import InputError
from cellward.model.cell_model import builtin_model
from cellward.model.tables import compile_tables
from cellward.pack.defaults import default_settings
from cellward.remote import stored
from cellward.remote.deploy.files import FolderFiles, sha256
from cellward.remote.deploy.install import install, prepare
from cellward.remote.prompt import Prompt, is_at_prompt
from cellward.remote.prompt_files import PromptFiles
from cellward_core.image import encode

MARKER, MANIFEST = "cellward.update", "cellward-build.json"


@cache
def image(overvoltage_mv):
    settings = default_settings("lfp", 4, 20, cell_overvoltage_mv=overvoltage_mv)
    return encode(settings, compile_tables(builtin_model("lfp").scaled(20)).words)


def small_build(version):
    files = {
        "main.py": f"print({version})".encode(),
        "cellward.img": image(3640 + version),
        "cellward_device/same.mpy": b"same",
        "cellward_device/changed.mpy": bytes([version]) * 2000,
        f"cellward_device/only{version}/part.mpy": b"part",
    }
    listing = {"version": 1, "sha256": {path: sha256(one) for path, one in files.items()}}
    return files | {MANIFEST: json.dumps(listing).encode()}


def deploy(files, build, force=False, maintenance=None):
    changes = prepare(files, build, force, maintenance)
    install(files, build, changes)
    return changes.plan


def contents(folder, within=""):
    """Without what the firmware stores, unless that is asked for."""
    found = {p.relative_to(folder).as_posix(): p for p in folder.rglob("*") if p.is_file()}
    return {
        name.removeprefix(within): path.read_bytes()
        for name, path in found.items()
        if name.startswith("stored/") == bool(within)
    }


def maintenance_of(folder):
    return stored.read_stored(contents(folder, "stored/")).changes.get("maintenance")


class PowerCut(FolderFiles):
    """Fails at one of its changes, which for a write leaves half of the file behind."""

    def __init__(self, folder, changes_left):
        super().__init__(folder)
        self.folder, self.changes_left = folder, changes_left

    def _count(self):
        self.changes_left -= 1
        if self.changes_left < 0:
            raise KeyboardInterrupt

    def write(self, path, content):
        (self.folder / "cellward.part").write_bytes(content[: len(content) // 2])
        self._count()
        super().write(path, content)

    def move(self, path, new_path):
        self._count()
        super().move(path, new_path)

    def remove(self, path):
        self._count()
        super().remove(path)


def assert_whole_or_held_out(folder, *builds):
    found = contents(folder)
    found.pop("cellward.part", None)
    assert MARKER in found or found in builds


def test_an_update_copies_what_differs_and_removes_only_our_stale_files(tmp_path):
    theirs = {"notes.txt": b"mine", "cellward_device/mine.py": b"mine"}
    deploy(FolderFiles(tmp_path), small_build(1))
    for path, content in theirs.items():
        (tmp_path / path).write_bytes(content)
    plan = deploy(FolderFiles(tmp_path), small_build(2))
    assert set(small_build(2)) - set(plan.copy) == {"cellward_device/same.mpy"}
    assert contents(tmp_path) == small_build(2) | theirs
    assert not (tmp_path / "cellward_device/only1").exists()
    assert deploy(FolderFiles(tmp_path), small_build(2)).copy == []


@pytest.mark.parametrize("is_update", [False, True])
def test_a_cut_at_any_step_holds_the_firmware_out_and_a_third_build_mends_it(tmp_path, is_update):
    for cut in count():
        folder = tmp_path / str(cut)
        folder.mkdir()
        if is_update:
            deploy(FolderFiles(folder), small_build(1), maintenance=False)
        try:
            deploy(PowerCut(folder, cut), small_build(2))
            break
        except KeyboardInterrupt:
            assert_whole_or_held_out(folder, small_build(1) if is_update else {})
        deploy(FolderFiles(folder), small_build(3))
        assert contents(folder) == small_build(3)
        assert maintenance_of(folder) == (0 if is_update else 1)
    assert cut > 14


def test_a_build_for_another_chemistry_holds_the_switches_open_even_after_a_cut(tmp_path):
    def build_for(chemistry):
        files = small_build(1) | dict([nameplate_file(chemistry)])
        hashes = {path: sha256(one) for path, one in files.items() if path != MANIFEST}
        return files | {MANIFEST: json.dumps({"version": 1, "sha256": hashes}).encode()}

    for cut in count():
        folder = tmp_path / str(cut)
        folder.mkdir()
        deploy(FolderFiles(folder), build_for("lfp"), maintenance=False)
        assert prepare(FolderFiles(folder), build_for("lfp"), False, None).differences == ()
        changes = prepare(FolderFiles(folder), build_for("nmc"), False, None)
        assert changes.differences == ("chemistry was lfp, and is now nmc",)
        try:
            install(PowerCut(folder, cut), build_for("nmc"), changes)
            break
        except KeyboardInterrupt:
            deploy(FolderFiles(folder), build_for("nmc"))
        assert maintenance_of(folder) == 1
    assert maintenance_of(folder) == 1


@pytest.mark.long
def test_a_cable_pulled_at_any_command_leaves_a_board_that_takes_the_next_deploy(stand_in):
    board = stand_in(claims=PICO)

    def over_the_prompt(build):
        with Prompt(board.port) as prompt:
            deploy(PromptFiles(prompt), build)

    for cut in count():
        deploy(FolderFiles(board.folder), small_build(1))
        board.cut_at = len(board.commands) + cut
        try:
            over_the_prompt(small_build(2))
            break
        except InputError:
            assert_whole_or_held_out(board.folder, small_build(1))
        assert is_at_prompt(board.port)
        if cut % 8 == 0:
            over_the_prompt(small_build(2))
            assert contents(board.folder) == small_build(2)
    assert cut > 20


@pytest.mark.parametrize("path", ["main.py", "cellward_device/same.py"])
def test_a_file_of_somebody_else_is_moved_only_when_told_and_never_lost(tmp_path, path):
    theirs = {path: b"print('mine')", f"{path}.bak": b"older"}
    for name, content in theirs.items():
        FolderFiles(tmp_path).write(name, content)
    with pytest.raises(InputError, match=f"did not write {path}.*--force"):
        deploy(FolderFiles(tmp_path), small_build(1))
    assert contents(tmp_path) == theirs
    deploy(FolderFiles(tmp_path), small_build(1), force=True)
    kept = {f"{path}.bak": b"older", f"{path}.bak2": b"print('mine')"}
    assert contents(tmp_path) == small_build(1) | kept


def test_our_main_becomes_theirs_once_they_edit_it(tmp_path):
    deploy(FolderFiles(tmp_path), small_build(1))
    (tmp_path / "main.py").write_text("import my_display\nprint(1)")
    with pytest.raises(InputError, match="--force"):
        deploy(FolderFiles(tmp_path), small_build(2))


def test_a_file_that_does_not_read_back_keeps_the_firmware_out(tmp_path):
    class Worn(FolderFiles):
        def write(self, path, content):
            super().write(path, content.replace(b"same", b"sane") if "same" in path else content)

    with pytest.raises(InputError, match=r"same\.mpy does not read back"):
        deploy(Worn(tmp_path), small_build(1))
    assert MARKER in contents(tmp_path)


@pytest.mark.parametrize("listing", [b"", b"[]", b'{"version": 1, "sha256": {"../mine": "%s"}}'])
def test_a_damaged_manifest_removes_nothing(tmp_path, listing):
    (tmp_path / "mine").write_bytes(b"mine")
    (tmp_path / "board").mkdir()
    (tmp_path / "board" / MANIFEST).write_bytes(listing.replace(b"%s", sha256(b"mine").encode()))
    assert deploy(FolderFiles(tmp_path / "board"), small_build(1)).stale == []
    assert (tmp_path / "mine").exists()


def test_a_board_installed_by_a_newer_version_is_refused(tmp_path):
    (tmp_path / MANIFEST).write_text('{"version": 2}')
    with pytest.raises(InputError, match="Upgrade Cellward"):
        deploy(FolderFiles(tmp_path), small_build(1))

import gzip
from pathlib import Path

import pytest

from cellward.errors import InputError
from cellward.files import read_bytes
from cellward.outputs import all_or_nothing, write_atomically


def contents(folder):
    return {p.name: p.read_text() if p.is_file() else None for p in folder.rglob("*")}


def test_an_error_midway_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "old").write_text("old")

    def write():
        with all_or_nothing() as outputs:
            outputs.write(tmp_path / "old", "new")
            outputs.write(tmp_path / "deep" / "er" / "file", "new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert contents(tmp_path) == {"old": "old"}


def test_a_file_that_cannot_be_replaced_puts_the_others_back(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    replace = Path.replace

    def locked(path, target):
        if target.name == "c":
            raise PermissionError(13, "Permission denied")
        return replace(path, target)

    def write():
        with all_or_nothing() as outputs:
            for name in "abc":
                outputs.write(tmp_path / name, "new")

    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(InputError, match="c: Permission denied"):
        write()
    assert contents(tmp_path) == {"a": "old"}


def test_writing_through_a_link_keeps_it(tmp_path):
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", "text")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "text"


def test_the_size_limit_applies_after_decompression(tmp_path):
    (tmp_path / "big").write_bytes(gzip.compress(bytes(3 << 20)))
    with pytest.raises(InputError, match="more than 2 MiB"):
        read_bytes(tmp_path / "big", 2 << 20)

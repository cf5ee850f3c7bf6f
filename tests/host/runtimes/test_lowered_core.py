import pytest

from cellward.lowering import lower
from cellward.runtimes import lowered_core as kept


@pytest.fixture
def source(tmp_path, monkeypatch):
    """One file stands for the core, and lowering copies it. Lists each lowering in `made`."""
    file = tmp_path / "core" / "package" / "step.py"
    file.parent.mkdir(parents=True)
    file.write_text("one")
    made = []
    monkeypatch.setenv("CELLWARD_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(kept, "SOURCE_FOLDERS", [tmp_path / "core"])
    monkeypatch.setattr(kept, "_lower_afresh", lambda form: made.append(form) or file.read_bytes())
    return file, made


def test_each_form_is_lowered_once_until_a_source_changes(source):
    file, made = source
    assert [kept.lowered_core(form) for form in ("numba", "checked", "numba")] == ["one"] * 3
    assert made == ["numba", "checked"]
    file.write_text("two")
    assert kept.lowered_core("numba") == "two"


def test_a_damaged_text_is_made_again(source, tmp_path):
    kept.lowered_core("numba")
    (file,) = (tmp_path / "cache" / "lowered").iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert kept.lowered_core("numba") == "one"


def test_a_cache_that_cannot_be_written_is_done_without(source, tmp_path):
    (tmp_path / "cache").write_text("")
    assert kept.lowered_core("numba") == "one"


@pytest.mark.long
def test_another_process_gives_the_same_text():
    assert kept._lower_afresh("numba").decode() == lower("numba")

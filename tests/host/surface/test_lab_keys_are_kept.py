"""The lab's JSON is its records, field for field, so renaming a field would rename a key."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from types import UnionType
from typing import get_args, get_origin, get_type_hints

from cellward.cli.reference import commands
from cellward.lab.document import PLOT_ONLY


def keys_of(kind, path=""):
    if is_dataclass(kind):
        hints = get_type_hints(kind)
        for field in fields(kind):
            if field.metadata != PLOT_ONLY:
                yield f"{path}.{field.name}"
                yield from keys_of(hints[field.name], f"{path}.{field.name}")
    container = get_origin(kind)
    if isinstance(container, type) and container is not UnionType:
        path += ".*" if issubclass(container, Mapping) else "[]"
    for inner in get_args(kind):
        yield from keys_of(inner, path)


def offered_keys():
    for name in (name.split()[1] for name, _ in commands() if name.startswith("lab ")):
        findings = getattr(import_module(f"cellward.reports.lab.{name}"), f"{name}_findings")
        result = next(iter(get_type_hints(findings).values()))
        yield from (f"lab {name} {key}" for key in keys_of(result))


def test_every_key_is_kept():
    _, *promised = Path(__file__).with_name("lab_keys.txt").read_text().splitlines()
    assert sorted(set(promised) - set(offered_keys())) == []

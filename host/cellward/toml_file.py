"""A TOML file that a person wrote, and the line on which each entry stands."""

import difflib
import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cellward.errors import InputError
from cellward.files import read_text
from cellward.toml_mending import mend, with_forward_slashes

Key = tuple[str, ...]

MAX_BYTES = 1 << 20
TABLE_LINE = re.compile(r"\s*\[+([^\]]+)\]")
ENTRY_LINE = re.compile(r"""\s*([\w\-."' ]+?)\s*=""")
SYNTAX_REMEDIES = (
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no separators, as in 3.65."),
    (r"=\s*-?\.\d|=\s*-?\d+\.(\s|$)", "Put a digit on each side of the point, as in 0.5."),
    (r"=\s*-?0\d", "Write the number without a leading zero."),
    (r"=\s*-?[\d.]+\s*[^\d\s.#]", "Write the number alone: its unit is in the name."),
    (r'=\s*"[^"]*\\', "Write paths with forward slashes."),
    (r"(?i)=\s*(true|false|yes|no)\b", "Write true or false, in lower case."),
    (r"=\s*[A-Za-z]", 'Put text in quotes, as in "lfp".'),
    (r"=\s*(#|$)", "Give it a value, or remove the line."),
    (r"", "Write each line as name = value, [table] or # comment."),
)


@dataclass(frozen=True)
class TomlFile:
    path: Path
    content: dict[str, object]  # with every name in lower case
    lines: dict[Key, int]

    def error(self, key: Key, problem: str, remedy: str) -> InputError:
        """At the line of `key`, or else of the nearest table that holds it."""
        while key and key not in self.lines:
            key = key[:-1]
        return InputError(self.path, problem, remedy, self.lines.get(key))

    def require_content(self, newest_version: int, remedy_if_empty: str) -> None:
        if not self.content:
            raise self.error((), "The file is empty.", remedy_if_empty)
        version = self.content.get("version")
        if isinstance(version, int) and version > newest_version:
            problem = f"This file is version {version}; this Cellward reads up to {newest_version}."
            raise self.error(("version",), problem, "Upgrade Cellward.")

    def file_named(self, key: Key, written: Path | str) -> Path:
        """Another file, which that entry names from this one's folder."""
        name = str(written).replace("\\", "/")
        path = Path.home() / name[2:] if name.startswith("~/") else self.path.parent / name
        if not name.isprintable() or not path.is_file():
            remedy = f"Give its path from the folder of {self.path.name}, with forward slashes."
            raise self.error(key, f"There is no file {str(path)!r}.", remedy)
        return path


def read_toml(path: Path) -> TomlFile:
    return parse_toml(path, read_text(path, MAX_BYTES))


def parse_toml(path: Path, text: str) -> TomlFile:
    text = with_forward_slashes(text)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError):
        text = mend(text)
        try:
            content = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise _syntax_error(path, text, str(error)) from error
    file = TomlFile(path, {}, _locate(text))
    file.content.update(_lower_case(file, content, ()))
    return file


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", message)
    line = min(int(place[1]), len(lines)) if place else len(lines)
    content = lines[line - 1].split("#")[0].strip()[:80]
    if "overwrite" in message or "twice" in message:
        return InputError(path, f"{content} repeats an earlier entry.", "Keep one of them.", line)
    remedy = next(remedy for pattern, remedy in SYNTAX_REMEDIES if re.search(pattern, content))
    return InputError(path, f"This is not valid TOML: {content}.", remedy, line)


def _locate(text: str) -> dict[Key, int]:
    """The entries of a [[list]] have their place, from 0, in their key."""

    def parts(dotted: str) -> Key:
        return tuple(part.strip(" \t\"'").lower() for part in dotted.split("."))

    lines: dict[Key, int] = {}
    seen: Counter[str] = Counter()
    table: Key = ()
    for number, line in enumerate(text.split("\n"), 1):
        heading = TABLE_LINE.match(line)
        # A row of an array also begins with a bracket.
        if heading and "," not in heading[1]:
            first, *rest = parts(heading[1])
            if "[[" in line and not rest:
                seen[first] += 1
                lines.setdefault((first,), number)
            table = (first, str(seen[first] - 1), *rest) if seen[first] else (first, *rest)
            lines.setdefault(table[:1], number)
            lines[table] = number
        elif entry := ENTRY_LINE.match(line):
            lines[table + parts(entry[1])] = number
            lines.setdefault(table + parts(entry[1])[:1], number)
    return lines


def _lower_case(file: TomlFile, table: dict[str, object], key: Key) -> dict[str, object]:
    lowered: dict[str, object] = {}
    for name, value in table.items():
        inner = (*key, name.lower())
        if name.lower() in lowered:
            raise file.error(inner, f"{name} repeats an earlier entry.", "Keep one of them.")
        lowered[name.lower()] = (
            _lower_case(file, value, inner) if isinstance(value, dict) else value
        )
    return lowered


def closest(name: str, known: Iterable[str]) -> str | None:
    return next(iter(difflib.get_close_matches(name, list(known), n=1)), None)


def as_written(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else str(value).lower()[:60]


def requirement(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as a remedy."""
    wanted = error["msg"].split(", unable")[0].split(", got")[0].removeprefix("Input should be ")
    return f"It must be {wanted.replace('valid integer', 'whole number').replace('valid ', '')}."

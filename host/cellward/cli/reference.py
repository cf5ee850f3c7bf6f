"""The reference page of the commands, from their own help.

`python -m cellward.cli.reference` rewrites docs/commands.md.
"""

import inspect
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

from cellward.cli.app import app
from cellward.cli.log_options import log_flags
from cellward.outputs import write_atomically

HEAD = """# Commands

<!-- Generated: `python -m cellward.cli.reference` rewrites this page. -->

`cellward COMMAND --help` says the same, and `cellward --version` gives the version. Later releases
may add commands, flags and JSON keys, and keep those of this one. The wording of text may change.

| Exit status | Meaning |
| --- | --- |
| 0 | Done |
| 1 | A check failed |
| 2 | Bad input. The message gives the place and the remedy |

Every command takes `--json`, and then prints one JSON document on standard output. Progress and
notes go to standard error."""
LOG_FLAGS = "Flags for reading logs"


def commands(group: Any = None, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each by its words, such as "lab eis". Typer's versions differ in their classes."""
    parent: Any = group or typer.main.get_command(app)
    for name, command in parent.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def is_flag(parameter: Any) -> bool:
    """As opposed to an argument, which is known by its place."""
    return str(parameter.opts[0]).startswith("-")


def page() -> str:
    known = dict(commands())
    index = ((f"[`{name}`]({_anchor(name)})", _paragraphs(one)[0]) for name, one in known.items())
    parts = [HEAD, _table(("Command", "Job"), index)]
    for name, command in known.items():
        parts += _section(name, command)
    shared = (one for one in known["import"].params if one.name in log_flags())
    parts += [
        f"## {LOG_FLAGS}",
        "They apply to every log of the command. [logs.md](logs.md#flags) has their values.",
        _table(("Flag", "Meaning"), map(_row, shared)),
    ]
    return "\n\n".join(parts) + "\n"


def _section(name: str, command: Any) -> Iterator[str]:
    reads_logs = {one.name for one in command.params} >= set(log_flags())
    common = {"as_json", *(log_flags() if reads_logs else ())}
    own = [one for one in command.params if one.name not in common]
    usage = [
        _written(one) if one.required else f"[{_written(one)}]"
        for one in own
        if one.required or not is_flag(one)
    ]
    yield f"## {name}"
    yield " ".join(["    cellward", name, *usage])
    yield " ".join(_paragraphs(command)).replace("<", r"\<")
    if own:
        yield _table(("Takes", "Meaning"), map(_row, own))
    if reads_logs:
        yield f"It also takes the [{LOG_FLAGS.lower()}]({_anchor(LOG_FLAGS)})."


def _paragraphs(command: Any) -> list[str]:
    return [" ".join(part.split()) for part in inspect.cleandoc(command.help).split("\n\n")]


def _written(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if not is_flag(parameter):
        return str(value).strip("[].") + ("..." if parameter.nargs == -1 else "")
    names = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {value}"


def _row(parameter: Any) -> tuple[str, str]:
    default = parameter.default
    has_default = default is not None and default is not False and default not in ("", (), [])
    shown = f"{default:g}" if isinstance(default, float) else default
    remark = f" Default: `{shown}`." if has_default else ""
    return f"`{_written(parameter)}`", (parameter.help or "") + remark


def _table(head: tuple[str, str], rows: Iterable[tuple[str, str]]) -> str:
    lines = ([cell.replace("|", r"\|") for cell in row] for row in (head, ("---", "---"), *rows))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _anchor(heading: str) -> str:
    return "#" + heading.lower().replace(" ", "-")


if __name__ == "__main__":
    write_atomically(Path("docs/commands.md"), page())

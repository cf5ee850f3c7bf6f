"""The flags that say how to read a log, for every command that takes one."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from cellward.logs.options import NO_OPTIONS, LogOptions


def _from_flags(
    mapping: Annotated[
        Path | None,
        typer.Option(
            metavar="MAP.toml", help="A log's columns, units, offsets and invalid values."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ROLE=TITLE",
            help="A log's column for time, current, voltage, cells, temperature, ah, cycle or "
            "state; battery names whose row it is. * is any text. May be repeated.",
        ),
    ] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=UNIT", help="Its unit, as in current=mA. May be repeated."),
    ] = None,
    positive: Annotated[
        str | None,
        typer.Option(metavar="charge|discharge", help="What a log's positive current does."),
    ] = None,
    dates: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="The order in a log's dates.")
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="A log's decimal mark.")
    ] = None,
    series: Annotated[
        int | None, typer.Option(metavar="N", help="A log's one voltage is that of N cells.")
    ] = None,
) -> LogOptions:
    choices = {"positive": positive, "dates": dates, "decimal": decimal, "series": series}
    if not (mapping or column or unit) and all(value is None for value in choices.values()):
        return NO_OPTIONS
    from cellward.logs.mapping import load_mapping, options_from_flags

    options = options_from_flags(column or (), unit or (), choices)
    return options.over(load_mapping(mapping)) if mapping else options


def log_flags() -> Mapping[str, inspect.Parameter]:
    return inspect.signature(_from_flags).parameters


def takes_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the flags in place of the command's parameter `log_options`."""
    flags = log_flags()
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "log_options"]

    @functools.wraps(command)
    def with_flags(**given: Any) -> None:
        options = _from_flags(**{name: given.pop(name) for name in flags})
        command(**given, log_options=options)

    parameters = [*own, *flags.values()]
    with_flags.__dict__["__signature__"] = inspect.Signature(parameters)
    with_flags.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_flags

"""`cellward simulate`."""

import math
import sys
from contextlib import suppress
from dataclasses import asdict, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cellward.cli.board_options import ended_like_ctrl_c
from cellward.cli.log_options import takes_logs
from cellward.cli.output import JsonFlag, note, print_json, working
from cellward.errors import InputError
from cellward.logs.options import NO_OPTIONS, LogOptions
from cellward.progress import part

if TYPE_CHECKING:
    from cellward.logs.log import Log
    from cellward.pack.pack_file import Pack
    from cellward.simulation.scenario.judge import Finding
    from cellward.simulation.scenario.reader import Trial

DEFAULT_OUT = Path("cellward-simulation")


class Runtime(StrEnum):
    fast = "fast"
    micropython = "micropython"


@takes_logs
def command(
    pack: Annotated[
        Path | None,
        typer.Argument(metavar="pack.toml", help="The pack, or a scenario that names its own."),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Argument(metavar="SCENARIO.toml", help="What happens to it, and what is expected."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help=f"The folder to write; {DEFAULT_OUT} by default."),
    ] = None,
    suite: Annotated[
        bool, typer.Option("--suite", help="Run the scenarios that come with Cellward.")
    ] = False,
    only: Annotated[
        str, typer.Option(metavar="TEXT", help="With --suite: those with this in their name.")
    ] = "",
    copy: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy those scenarios here, to edit.")
    ] = None,
    names: Annotated[
        bool, typer.Option("--names", help="List the names that expectations can use.")
    ] = False,
    serve: Annotated[
        int | None,
        typer.Option(
            metavar="PORT",
            min=0,
            max=65535,
            help="Be a board on this port of 127.0.0.1, until Ctrl-C. 0 takes any that is free.",
        ),
    ] = None,
    drive: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="With --serve: keep the board's files here, as its drive."
        ),
    ] = None,
    runtime: Annotated[
        Runtime,
        typer.Option(
            metavar="R", help="fast; or micropython, for the built firmware on the short tier."
        ),
    ] = Runtime.fast,
    as_json: JsonFlag = False,
    log_options: LogOptions = NO_OPTIONS,
) -> None:
    """Try a pack's settings on a simulated pack.

    It runs a scenario in closed loop, or else three ordinary days. It writes DIR/report.html and
    DIR/readings.csv. The exit status is 1 if an expectation fails.
    """
    if [pack is not None, suite, copy is not None, names].count(True) != 1 or (only and not suite):
        remedy = "Give pack.toml and perhaps a scenario; or --suite, --copy DIR or --names."
        raise InputError("cellward simulate", "It needs exactly one thing to do.", remedy)
    refusals = {
        "--serve and --runtime need a pack file or a scenario.": pack is None
        and (serve is not None or runtime != Runtime.fast),
        "The flags for reading logs need a scenario.": pack is None and log_options != NO_OPTIONS,
        "--serve writes no report, so it takes no --out.": serve is not None and out,
        "--drive goes with --serve, and without --runtime.": drive
        and (serve is None or runtime != Runtime.fast),
    }
    for problem in filter(refusals.get, refusals):
        raise InputError("cellward simulate", problem, "See cellward simulate --help.")
    if pack is not None and serve is not None:
        _serve(pack, scenario, serve, drive, runtime, as_json, log_options)
    elif pack is not None:
        _run_one(pack, scenario, out or DEFAULT_OUT, runtime, as_json, log_options)
    elif suite:
        _run_suite(only, out, as_json)
    elif copy is not None:
        from cellward.simulation.scenario.suite import copy_shipped

        count = copy_shipped(copy)
        if as_json:
            print_json({"folder": copy, "files": count})
        else:
            print(f"Copied {count} scenario and pack files to {copy}")
    else:
        from cellward.simulation.scenario.quantities import catalogue

        if as_json:
            print_json(list(catalogue()))
        else:
            print("\n".join(catalogue()))


def _given(first: Path, second: Path | None, tier: str | None) -> "tuple[Pack, Trial | None]":
    from cellward.pack.pack_file import interpret
    from cellward.simulation.scenario.reader import load_trial
    from cellward.toml_file import read_toml

    file = read_toml(first)
    if "phase" in file.content:
        if second is None:
            trial = load_trial(first, tier=tier)
            return trial.pack, trial
        remedy = "Give the pack first, then the scenario."
        raise InputError(first, "This is a scenario, not a pack file.", remedy)
    pack = interpret(file)
    if second is None:
        return pack, None
    trial = load_trial(second, pack, tier)
    return trial.pack, trial


def _reading_logs(trial: "Trial", options: LogOptions) -> "Trial":
    def read(path: Path) -> "Log":
        from cellward.logs.read import read_log

        log = read_log(path, options=options)
        for line in log.notes:
            note(f"{path}: {line}")
        return log

    return replace(trial, scenario=trial.scenario.reading_logs_with(read))


def _serve(
    first: Path,
    second: Path | None,
    port: int,
    drive: Path | None,
    runtime: str,
    as_json: bool,
    options: LogOptions,
) -> None:
    from cellward.simulation.virtual_board import VirtualBoard

    pack, trial = _given(first, second, "short")
    for warning in pack.warnings:
        note(f"Warning: {warning}")
    with working("Starting the virtual board"):
        scenario = _reading_logs(trial, options).scenario if trial else None
        board = VirtualBoard(pack, scenario, port, drive=drive, runtime=runtime)
    with suppress(KeyboardInterrupt), ended_like_ctrl_c(), board:
        if as_json:
            print_json({"port": board.port, "board": pack.board.name, "drive": drive})
        else:
            print(f"A simulated {pack.board.name} board is running. Ctrl-C stops it. Try:")
            print(f"  cellward monitor --port {board.port}")
        sys.stdout.flush()
        board.wait(math.inf)


def _trial(
    first: Path, second: Path | None, out: Path, runtime: str
) -> "tuple[Trial, dict[str, str]]":
    """With the text of any file that was made up for it."""
    from cellward.simulation.scenario.ordinary_days import NAME, ordinary_days
    from cellward.simulation.scenario.reader import parse_trial

    pack, trial = _given(first, second, "short" if runtime == Runtime.micropython else None)
    if trial:
        return trial, {}
    if runtime == Runtime.micropython:
        problem = "Three days would take hours on MicroPython."
        raise InputError("--runtime", problem, "Give a scenario of a few minutes.")
    text = ordinary_days(pack)
    # One that is there already may have been edited.
    return parse_trial(out / NAME, text, pack), {} if (out / NAME).exists() else {NAME: text}


def _run_one(
    first: Path, second: Path | None, out: Path, runtime: str, as_json: bool, options: LogOptions
) -> None:
    from cellward.reports.simulate import verdict
    from cellward.simulation.scenario.folder import LOG, REPORT, check_folder, write_folder
    from cellward.simulation.scenario.outcome import run_trial
    from cellward.simulation.scenario.suite import result_of

    trial, others = _trial(first, second, out, runtime)
    trial = _reading_logs(trial, options)
    for warning in trial.pack.warnings:
        note(f"Warning: {warning}")
    check_folder(trial, out)
    with working("Simulating") as progress:
        outcome = run_trial(trial, part(progress, 0, 0.9), runtime)
        progress(0.9, "Writing the report")
        write_folder(outcome, out, others)
    for line in outcome.notes:
        note(f"Note: {line}")
    if as_json:
        print_json(asdict(result_of(outcome)) | {"report": out / REPORT, "log": out / LOG})
    else:
        for finding in outcome.findings:
            _show(finding)
        print(f"{verdict(outcome).headline} Simulated on the {trial.scenario.tier}-run tier.")
        print(f"Report: {out / REPORT}")
    if not outcome.passed:
        raise typer.Exit(1)


def _show(finding: "Finding", indent: str = "") -> None:
    print(
        f"{indent}{'passed' if finding.passed else 'FAILED':<8}{finding.name}: {finding.measured}"
    )
    if not finding.passed and finding.name != finding.expected:
        print(f"{indent}{'':<8}Expected: {finding.expected}")


def _run_suite(only: str, out: Path | None, as_json: bool) -> None:
    from cellward.simulation.scenario.suite import run_suite, shipped

    results = []
    with working("Running the scenarios") as progress:
        for result in run_suite(shipped(only), out, progress):
            results.append(result)
            line = f"{'passed' if result.passed else 'FAILED':<8}{result.name}"
            if as_json:
                note(line)
                continue
            print(line, flush=True)
            for finding in result.expectations:
                if not finding.passed:
                    _show(finding, " " * 8)
    passed = sum(result.passed for result in results)
    if as_json:
        print_json([asdict(result) for result in sorted(results, key=lambda one: one.name)])
    else:
        print(f"{passed} of {len(results)} simulated scenarios passed.")
    if passed < len(results):
        raise typer.Exit(1)

"""The `cellward` command. Each subcommand imports what is heavy only when it runs."""

import sys
from typing import Annotated

import typer

from cellward import __version__
from cellward.cli import (
    bench,
    boards,
    build,
    check,
    demo,
    deploy,
    events,
    fit,
    get_values,
    import_log,
    init,
    lab,
    monitor,
    replay,
    set_values,
    simulate,
    verify,
)
from cellward.cli.output import note
from cellward.errors import InputError
from cellward.files import explain_os_error
from cellward.runtimes import compile_listeners

BAD_INPUT = 2

app = typer.Typer(
    name="cellward",
    help="Fit, build and check a battery management system for MicroPython boards.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Help names TOML tables in brackets, which Rich would take for markup.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cellward {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


app.command("demo")(demo.command)
app.command("init")(init.command)
app.command("boards")(boards.command)
app.command("import")(import_log.command)
app.command("fit")(fit.command)
app.command("build")(build.command)
app.command("replay")(replay.command)
app.command("simulate")(simulate.command)
app.command("check")(check.command)
app.command("deploy")(deploy.command)
app.command("get")(get_values.command)
app.command("set")(set_values.command)
app.command("monitor")(monitor.command)
app.command("events")(events.command)
app.command("verify")(verify.command)
app.command("bench")(bench.command)
app.add_typer(lab.app, name="lab")


def _announce_compiling(runtime: str) -> None:
    note(f"Compiling the {runtime} runtime: about 10 s, on its first use only.")


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 when done, 1 when a check failed and 2 on bad input."""
    # A file's name must not crash a terminal that cannot show it.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    compile_listeners.add(_announce_compiling)
    try:
        app(arguments, prog_name="cellward")
    except (InputError, OSError) as error:
        print(explain_os_error(error) if isinstance(error, OSError) else error, file=sys.stderr)
        sys.exit(BAD_INPUT)

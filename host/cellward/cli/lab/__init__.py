"""`cellward lab`. Each module of this folder that has a `command` is one of its commands."""

import pkgutil
from importlib import import_module

import typer

app = typer.Typer(
    help="Answer questions about cells and packs from your own data.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

for _module in pkgutil.iter_modules(__path__):
    if _command := getattr(import_module(f"{__name__}.{_module.name}"), "command", None):
        app.command(_module.name)(_command)

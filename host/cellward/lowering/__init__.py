"""Turn the core's source into one flat module for a runtime. See docs/core-language.md."""

from collections.abc import Callable, Mapping
from typing import Literal, get_args

from cellward.lowering.checks import Checks, RangeError
from cellward.lowering.numba_form import numba_module
from cellward.lowering.source import LoweringError
from cellward.lowering.statements import Program
from cellward.lowering.thumb import thumb_module
from cellward.lowering.viper import viper_module
from cellward.lowering.writer import bytecode_module
from cellward_core.step import step

__all__ = ["FORMS", "Form", "LoweringError", "RangeError", "lower"]

Form = Literal["viper64", "viper32", "thumb", "bytecode", "numba", "checked"]
FORMS: tuple[Form, ...] = get_args(Form)


def lower(
    form: Form, entry: Callable[..., None] | None = None, fixed: Mapping[int, int] | None = None
) -> str:
    """The source of a module with `step(memory)`, made from `entry` or else the core's step.

    `fixed` gives words that never change, by their place. Code that they rule out is left out.
    """
    if form not in FORMS:
        raise ValueError(f"unknown form {form!r}; choose from {', '.join(FORMS)}")
    checks = Checks(enabled=form == "checked")
    routines = Program(entry or step, checks, form == "viper64", fixed or {}).routines
    if form == "bytecode":
        return bytecode_module(routines)
    if form == "thumb":
        return thumb_module(routines)
    if form in ("numba", "checked"):
        return numba_module(routines, checks)
    return viper_module(routines, word_bits=64 if form == "viper64" else 32)

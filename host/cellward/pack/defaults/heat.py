"""Defaults for heat that follow from the chemistry and the other settings."""

from collections.abc import Mapping

from cellward.model.cell_model import Chemistry


def heat_defaults(chemistry: Chemistry, values: Mapping[str, int]) -> dict[str, int]:
    return {}

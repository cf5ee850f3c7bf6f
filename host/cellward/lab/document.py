"""A lab result as a JSON document."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np

# For a field that only plots need: `curve_v: Floats = field(metadata=PLOT_ONLY)`.
PLOT_ONLY = {"plot_only": True}


def as_document(value: object) -> object:
    """Records become objects, and a number that is not finite becomes null."""
    if is_dataclass(value):
        shown = (field.name for field in fields(value) if field.metadata != PLOT_ONLY)
        return {name: as_document(getattr(value, name)) for name in shown}
    if isinstance(value, Mapping):
        return {str(key): as_document(entry) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return as_document(value.tolist())
    if isinstance(value, list | tuple):
        return [as_document(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

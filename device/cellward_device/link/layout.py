"""The names of the words that the link serves. A board holds them only as a file, for hosts."""

import json
from binascii import crc32

from cellward_core import blueprint
from cellward_core.faults import FAULTS
from cellward_core.layout import Bms
from cellward_core.settings import schema
from cellward_device import events

FIRMWARE = "0.1.0"
LAYOUT_VERSION = 1
# Choices are compiled into the step; the other two shape the memory and the cell model.
_BUILT_IN = [name for name, one in schema() if one.choices] + ["cell_count", "capacity_mah"]

LAYOUT_TEXT = json.dumps(
    {
        "version": LAYOUT_VERSION,
        # For each field, its first word and its count; 0 for a single word. Cells are cell 0's.
        "records": {
            name: {
                inner: (part.offset + field.offset, field.count)
                for inner, field in part.kind.fields()
            }
            for name, part in Bms.fields()
            if part.kind and name in ("status", "readings", "settings", "lifetime", "cells")
        },
        "cell_stride": blueprint.CELL_STRIDE,
        "built_in": _BUILT_IN,
        "faults": [fault.name for fault in FAULTS],
        "event": events.FIELDS,
        "notes": events.NOTES,
    },
    separators=(",", ":"),
)
# A host whose own layout has this number need not fetch the file.
LAYOUT_ID = crc32(LAYOUT_TEXT.encode()) >> 2
# A byte for each setting: 1 where a change needs a new build.
BUILT_IN = bytes(name in _BUILT_IN for name, _ in schema())
MAINTENANCE = [name for name, _ in schema()].index("maintenance")

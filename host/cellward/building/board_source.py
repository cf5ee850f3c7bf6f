"""Our modules as a board gets them. All that it imports stays in RAM, so it gets less."""

import json
from importlib import import_module, resources
from pathlib import Path

from cellward_core.faults import FAULTS
from cellward_core.record import Record
from cellward_core.settings import schema

# Only the lowered step touches these records, and it has their offsets built in.
WORKING_STATE = ("cellward_core/capability/state.py", "cellward_core/estimation/state.py")
# Only reports and the manual show these.
PROSE = {
    "cellward_core/faults.py": [fault.remedy for fault in FAULTS],
    "cellward_core/settings.py": [setting.meaning for _, setting in schema()],
}


def locate(path: str) -> Path:
    package, _, rest = path.partition("/")
    return Path(str(resources.files(package))) / rest


def board_source(path: str) -> str:
    """The memory's layout is the host's, and so are the line numbers of all that can raise."""
    if path in WORKING_STATE:
        return _sizes_only(path)
    source = locate(path).read_text(encoding="utf-8")
    for text in PROSE.get(path, ()):
        source = source.replace(json.dumps(text, ensure_ascii=False), '""')
    return source


def _sizes_only(path: str) -> str:
    """Those of the module's records that the layout names, each as a run of unnamed words."""
    module = path.removesuffix(".py").replace("/", ".")
    lines = ["from cellward_core.record import Opaque"]
    for name, kind in sorted(vars(import_module("cellward_core.layout")).items()):
        if isinstance(kind, type) and issubclass(kind, Record) and kind.__module__ == module:
            lines += [f"class {name}(Opaque):", f"    size = {kind.words()}"]
    return "\n".join([*lines, ""])

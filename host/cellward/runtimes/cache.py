"""Where things that are slow to make are kept between runs. All of it may be deleted."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    return Path(os.environ.get("CELLWARD_CACHE") or user_cache_path("cellward"))

"""What `cellward` exports. Its records are its own, so that the inner ones stay free to change."""

from os import PathLike

FileName = str | PathLike[str]

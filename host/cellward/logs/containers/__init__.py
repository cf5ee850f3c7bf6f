"""Any file, recognised by its content, as the text of the tables that it holds."""

from cellward.logs.containers.recognise import open_tables
from cellward.logs.containers.table_text import TableText

__all__ = ["TableText", "open_tables"]

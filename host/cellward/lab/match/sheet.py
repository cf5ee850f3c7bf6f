"""The plan as a CSV file for the workbench."""

import csv
import io
import math
import re

from cellward.lab.match.plan import Plan

MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
CONVERTED = re.compile(rf"(?i)true|false|{MONTH}[\s./-]*\d[\d\s.,/-]*")


def as_text(name: str) -> str:
    """A spreadsheet makes a number of 007, a date of 3-4 or MAR1, and runs =A1 as a formula.

    Quotes do not stop it, but an apostrophe does. Reading a table takes that off again.
    """
    return name if name[:1].isalpha() and not CONVERTED.fullmatch(name) else f"'{name}"


def layout_csv(plan: Plan) -> str:
    """In the order of building, with the spares last."""
    # The mark tells Excel that names are UTF-8.
    text = io.StringIO("\ufeff")
    text.seek(1)
    text.write("cell,pack,position,group,capacity_ah\r\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for cell in sorted(plan.cells, key=lambda one: (one.pack or math.inf, one.position or 0)):
        capacity_ah = round(cell.capacity_ah, 6) if cell.capacity_ah > 0 else ""
        place = [cell.pack or "spare", cell.position or ""]
        writer.writerow([as_text(cell.name), *place, cell.group, capacity_ah])
    return text.getvalue()

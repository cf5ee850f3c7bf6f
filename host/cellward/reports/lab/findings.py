"""One description of a result, from which both the page and the terminal's text are made."""

from collections.abc import Sequence
from dataclasses import dataclass

from cellward.reports.page import Block, Verdict


@dataclass(frozen=True)
class Findings:
    title: str
    verdict: Verdict  # the answer to the engineer's question
    blocks: Sequence[Block]  # the terminal leaves out plots and folded tables

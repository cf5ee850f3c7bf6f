"""The one error that users are meant to see."""

from pathlib import Path


class InputError(Exception):
    """Bad input: where it is, what is wrong, and what to do. The command line exits with 2."""

    def __init__(
        self, source: Path | str, problem: str, remedy: str, line: int | None = None
    ) -> None:
        super().__init__(source, problem, remedy, line)
        self.source = source
        self.problem = problem
        self.remedy = remedy
        self.line = line

    def __str__(self) -> str:
        place = f"{self.source}:{self.line}" if self.line else f"{self.source}"
        return f"{place}: {self.problem} {self.remedy}"

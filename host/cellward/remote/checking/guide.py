"""The conversation with the person at the pack."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass


class WiringError(Exception):
    """A step has failed."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy


@dataclass(frozen=True)
class Guide:
    say: Callable[[str], None]
    # Raises EOFError or KeyboardInterrupt where no answer comes.
    ask: Callable[[str], str]

    def choose(self, question: str, words: Sequence[str]) -> str:
        """One of `words`, by its beginning. Silence is no answer."""
        while True:
            answer = self.ask(f"{question} [{'/'.join(words)}]").strip().lower()
            matches = [word for word in words if answer and word.startswith(answer)]
            if len(matches) == 1:
                return matches[0]
            self.say(f"Please answer {' or '.join(words)}.")

    def agrees(self, question: str) -> bool:
        return self.choose(question, ("yes", "no")) == "yes"

    def number(self, question: str, symbol: str = "") -> float:
        """Its size: a meter's leads may be either way round, and its point may be a comma."""
        while True:
            answer = self.ask(question).strip().lower().removesuffix(symbol.lower())
            try:
                if math.isfinite(number := float(answer.replace(",", "."))):
                    return abs(number)
            except ValueError:
                pass
            self.say("Please answer with a number.")

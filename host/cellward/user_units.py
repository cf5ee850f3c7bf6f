"""The core's names and units as users write and read them: V, A, Ah, s and C."""

from dataclasses import dataclass

from cellward_core.setting import NO_YES, Setting
from cellward_core.settings import Settings

# The ending of a name in the core: its ending for users, its symbol, and core units per user unit.
ENDINGS = {
    "_uv": ("_v", "V", 1_000_000),
    "_mv": ("_v", "V", 1000),
    "_ua": ("_a", "A", 1_000_000),
    "_ma": ("_a", "A", 1000),
    "_mah": ("_ah", "Ah", 1000),
    "_mw": ("_w", "W", 1000),
    "_us": ("_s", "s", 1_000_000),
    "_ms": ("_s", "s", 1000),
    "_mc": ("_c", "C", 1000),
    "_uohm": ("_ohm", "ohm", 1_000_000),
    "_mohm": ("_ohm", "ohm", 1000),
    "_kohm": ("_kohm", "kohm", 1),
    "_ppm": ("", "", 1_000_000),
}


@dataclass(frozen=True)
class UserUnit:
    name: str
    symbol: str
    scale: int
    # The words that stand for 0, 1 and so on.
    choices: tuple[str, ...] = ()

    def to_core(self, value: float) -> int:
        return round(value * self.scale)

    def number(self, core_value: int) -> str:
        """As written in TOML."""
        if self.choices:
            word = self.choices[core_value]
            return word if self.choices == NO_YES else f'"{word}"'
        return f"{core_value / self.scale:.6f}".rstrip("0").rstrip(".")

    def quantity(self, core_value: int) -> str:
        return f"{self.number(core_value)} {self.symbol}".rstrip()


def user_unit(setting: str) -> UserUnit:
    """A name with no known ending, such as a count, stays as it is."""
    if choices := getattr(getattr(Settings, setting, None), "choices", ()):
        return UserUnit(setting, "", 1, choices)
    for ending, (user_ending, symbol, scale) in ENDINGS.items():
        if setting.endswith(ending):
            return UserUnit(setting.removesuffix(ending) + user_ending, symbol, scale)
    return UserUnit(setting, "", 1)


def meaning_of(setting: Setting) -> str:
    if setting.choices and setting.choices != NO_YES:
        return f"{setting.meaning}: {', '.join(setting.choices)}"
    return f"{setting.meaning}; 0 for none" if setting.optional else setting.meaning


def fault_words(name: str) -> str:
    return " ".join(word.upper() if word in ("soc", "can") else word for word in name.split("_"))


def toml_entry(setting: str, core_value: int) -> str:
    """As in pack.toml: `cell_overvoltage_v = 3.62`."""
    unit = user_unit(setting)
    return f"{unit.name} = {unit.number(core_value)}"

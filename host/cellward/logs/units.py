"""The units that logs come in, and their spellings."""

import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """A reading times `scale`, plus `offset`, is in s, A, V, Ah or degrees C."""

    name: str
    scale: float = 1.0
    offset: float = 0.0


# A title that shows a layout, as in `Time(h:min:s.ms)`, says nothing about plain numbers.
CLOCK_LAYOUT = r"(?:hoursin)?[dy]*[dmy]*h+m+(?:in)?s+(?:ms|[xf0]+)?"
# A logger may count in steps of a unit: (0.1A), [10mV]. (10A) would be a range.
UNIT_STEP = re.compile(r"(?<=[(\[]) ?(0[.,]0*1(?= ?[^\d\s])|100?(?= ?m[AV]))(?=\D{1,6}[)\]])")
_SPELLINGS = {
    "time": {
        Unit("s"): "s sec secs second seconds sek sekunden 秒 초",
        Unit("ms", 1e-3): "ms msec millis millisecond milliseconds",
        Unit("us", 1e-6): "us usec micros microseconds",
        Unit("ns", 1e-9): "ns nanos nanoseconds",
        Unit("min", 60): "min mins minute minutes minuten 分 分钟 分鐘 분",
        Unit("h", 3600): "h hr hrs hour hours decimalhours std stunden 小时 小時",
        Unit("d", 86400): "d day days 天",
    },
    "current": {
        Unit("A"): "a amp amps ampere amperes",
        Unit("mA", 1e-3): "ma mamp mamps milliamp milliamps milliampere milliamperes",
        Unit("uA", 1e-6): "ua microamp microamps microampere",
        Unit("nA", 1e-9): "na",
        Unit("kA", 1e3): "ka",
    },
    "voltage": {
        Unit("V"): "v volt volts vdc",
        Unit("mV", 1e-3): "mv mvolts millivolt millivolts",
        Unit("uV", 1e-6): "uv",
    },
    "temperature": {
        Unit("C"): "c degc oc celsius degreec degreesc degreecelsius degreescelsius gradc",
        Unit("K", 1, -273.15): "k kelvin",
        Unit("F", 5 / 9, -160 / 9): "f degf fahrenheit",
    },
    "charge": {
        Unit("Ah"): "ah ahr amphr amphours amperehour",
        Unit("mAh", 1e-3): "mah mahr",
        Unit("uAh", 1e-6): "uah",
        Unit("As", 1 / 3600): "as",
    },
}
UNITS = {
    quantity: {word: unit for unit, words in units.items() for word in words.split()}
    for quantity, units in _SPELLINGS.items()
}


def key_of(title: str) -> str:
    """Letters and digits alone, so that `Time (s)`, `TIME_S` and `time s` are one."""
    # Degree signs, also after a round through the wrong encoding.
    title = re.sub("(?i)[\xc2]?[\xb0\xba]|\xef\xbf\xbd", "", title)
    title = re.sub("(?i)\xc2?[\xb5\u03bc]", "u", title)
    # A micro sign that was lost must not leave amperes behind.
    title = re.sub(r"(?i)[?\ufffd]+(?=[av]h?\b)", "u", title)
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", title).lower()))
    # Dropping accents took Korean syllables apart.
    return unicodedata.normalize("NFC", letters)


def without_step(title: str) -> tuple[str, float | None]:
    """`Current (0.1A)` gives `Current (A)` and 0.1."""
    step = UNIT_STEP.search(title)
    return (UNIT_STEP.sub("", title), float(step[1].replace(",", "."))) if step else (title, None)


def unit_named(quantity: str, text: str) -> Unit | None:
    return UNITS.get(quantity, {}).get(key_of(text))


def unit_names(quantity: str) -> str:
    return ", ".join(unit.name for unit in _SPELLINGS[quantity])


def spellings(quantity: str, unit: Unit | None) -> frozenset[str]:
    """Of this unit; without one, of the unit that Cellward works in."""
    unit = unit or next(iter(_SPELLINGS[quantity]))
    return frozenset(_SPELLINGS[quantity][unit].split())

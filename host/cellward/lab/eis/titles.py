"""Tell from a column's title which part of a spectrum it holds, in which unit and sign."""

import math
import re
import unicodedata
from dataclasses import dataclass

_PREFIX = "m|milli|u|micro|k|kilo"
_OHM = rf"(?:in)?~?(?P<prefix>{_PREFIX})?(?:ohms?|\?)(?P<area>cm2)?"
_PART = r"(?:z|zs|impedance)?(?:{0})(?:part)?(?:of)?(?:z|impedance)?1?"
_PATTERNS = {
    "frequency": r"(?:act|applied|test)?(?:f|freq|frequency|frequenz)(?:in)?(?P<unit>[km]?hz|rads)?"
    r"|hz",
    "angular": r"(?:w|~ohm|omega|angularfrequency)(?:rads)|omega|angularfrequency",
    "real": rf"(?:z'a?|zprime|z1|zr|rs?|resistance|{_PART.format('re|real')})(?:{_OHM})?",
    "imaginary": r"(?:z''b?|zdoubleprime|z2|zim|z[ij]|xs?|reactance|"
    rf"{_PART.format('im|img|imag|imaginary')})(?:{_OHM})?",
    "modulus": r"(?:z|impedance|betrag|"
    rf"{_PART.format('mod|modulus|mag|magnitude|abs')})(?:{_OHM})?",
    "phase": _PART.format("phase|phaseangle|phz|phi|theta|angle|arg|[\u03c6\u03b8]")
    + r"(?:in)?(?P<unit>deg|degrees?|rad|radians?)?",
    "ah": r"ah",
    "number": r"(?:spectrum|sweep|cycle)(?:number|no|id|index)?",
}
# No cell has megohms, so M is milli too.
_PREFIXES = {"m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "k": 1e3, "kilo": 1e3}


@dataclass(frozen=True)
class Meaning:
    role: str
    scale: float  # to Hz, ohms or radians; negative where the title has a minus
    has_unit: bool
    per_area: bool = False


def meaning_of(title: str, unit: str = "") -> Meaning | None:
    """`unit` comes from a row of units."""
    if unit and (meaning := meaning_of(f"{title} {unit}")):
        return meaning
    text = _plain(title)
    sign = -1 if re.match(r"\W*-|minus|neg", text) or re.search(r"[\W_]neg", text) else 1
    # ~ marks where the unit's word begins, or Zim (ohm) would read as Zi (mohm).
    text = re.sub(rf"(?<![a-z])(?:{_PREFIX})?[ _-]?(?:ohm|\?)", r"~\g<0>", text)
    key = re.sub(r"minus|neg(?:ative)?|[^\w'?~]|_", "", text)
    for role, pattern in _PATTERNS.items():
        if len(key) > 60 or not (match := re.fullmatch(pattern, key)):
            continue
        found = match.groupdict()
        named = found.get("unit") or ""
        if role == "angular" or (role == "frequency" and named == "rads"):
            return Meaning("frequency", 1 / (2 * math.pi), True)
        if role == "frequency":
            scale = {"khz": 1e3, "mhz": 1e6 if "MHz" in title else 1e-3}.get(named, 1)
            return Meaning(role, scale, bool(named))
        if role == "phase":
            return Meaning(role, sign * (1 if "rad" in named else math.pi / 180), bool(named))
        scale = sign * _PREFIXES.get(found.get("prefix") or "", 1)
        return Meaning(role, scale, bool(re.search(r"ohm|\?", key)), bool(found.get("area")))
    return None


def _plain(title: str) -> str:
    # Signs that went through the wrong encoding come first.
    for garbled, meant in (("\xce\xa9", "ohm"), ("\xe2\u201e\xa6", "ohm"), ("\xc2", "")):
        title = title.replace(garbled, meant)
    text = re.sub("[\u2018\u2019\u2032`\xb4]", "'", title)
    text = re.sub('["\u201c\u201d\u2033]', "''", re.sub("[\xb0\xba]", "deg", text))
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.replace("\u03c9", "ohm").replace("\u03bc", "u").replace("\ufffd", "?")
    # A micro sign that was lost must not leave ohms behind.
    return re.sub(r"\?(?=ohm|\?)", "u", re.sub("[\u2212\u2013]", "-", text)).strip()

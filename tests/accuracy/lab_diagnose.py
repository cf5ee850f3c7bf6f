"""The figures of docs/lab/diagnose.md: simulated packs, and measured ones where they are at hand.

python tests/accuracy/lab_diagnose.py
"""

import os
from pathlib import Path

from faulty_packs import LEAK_DAY, pack_log

from cellward.lab.diagnose.diagnosis import diagnose
from cellward.lab.diagnose.rule_file import load_rules
from cellward.logs.read import read_log

# The rules were tuned on seeds below 10.
SEEDS = range(100, 105)
SIZES = (4, 16)
CASES = {
    "healthy": ({}, None),
    "leak of 1 % a day": ({"leak": 0.01}, "drifting_down"),
    "twice the resistance": ({"resistance": 2}, "high_resistance"),
    "80 % capacity": ({"capacity": 0.8}, "low_capacity"),
    "10 points low": ({"lack": 0.1}, "low_charge"),
}


def simulated(book, chemistry, name):
    fault, expected = CASES[name]
    first = named = others = watched = 0
    days = []
    for count in SIZES:
        for seed in SEEDS:
            log, bad = pack_log(chemistry, count, seed, **fault)
            ranking = diagnose(log, book).ranking
            healthy = [one for one in ranking if not fault or one.cell != bad + 1]
            others += sum(one.grade == "flagged" for one in healthy)
            watched += sum(one.grade == "watch" for one in healthy)
            if ranking[0] not in healthy and ranking[0].grade == "flagged":
                first += 1
                named += ranking[0].findings[0].fault == expected
                days.append(round(ranking[0].findings[0].since_s / 86_400) - LEAK_DAY)
    delay = f", after {min(days)} to {max(days)} days" if "leak" in fault and days else ""
    found = f"first and flagged in {first}, rightly named in {named}{delay}; " if fault else ""
    print(
        f"{chemistry}, {name}, {len(SIZES) * len(SEEDS)} packs: {found}"
        f"healthy cells flagged {others}, to watch {watched}",
        flush=True,
    )


def measured(book, path):
    result = diagnose(read_log(path), book)
    print(f"{path.name}: {len(result.flagged)} flagged, {len(result.watched)} to watch")
    for one in result.ranking[:3]:
        print(f"  {one.name} {one.grade}", *(f"{f.label} since {f.since};" for f in one.findings))


if __name__ == "__main__":
    rules = load_rules()
    folder = Path(os.environ.get("CELLWARD_REFERENCE", "../shared")) / "data/packs"
    for file in sorted([*folder.glob("ev_*"), *folder.glob("leaf_*")]):
        measured(rules, file)
    for kind in ("nmc", "lfp"):
        for case in CASES:
            simulated(rules, kind, case)

"""Print the figures of docs/lab/eis.md. Exits with 1 if under 85 % of the spectra are fitted."""

import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from cellward.lab.eis.analysis import analyse
from cellward.lab.eis.spectra import read_spectra


def main():
    reference = Path(os.environ.get("CELLWARD_REFERENCE") or Path(__file__).parents[3] / "shared")
    every = []
    for pattern in ("eis/*.csv", "cells/*/eis_*"):
        paths = sorted((reference / "data").glob(pattern))
        fits = [analyse(spectrum) for path in paths for spectrum in read_spectra(path)[0]]
        print(
            f"{pattern}: {sum(not fit.flagged for fit in fits)} of {len(fits)} under 2 %, median "
            f"{np.median([fit.residual_percent for fit in fits]):.2f} %, "
            f"arcs {dict(Counter(fit.arc_count for fit in fits))}"
        )
        every += fits
    for fit in every:
        if fit.flagged:
            print(f"  {fit.name}, {fit.residual_percent:.1f} %: {fit.reason}")
    poor = np.median([len(fit.poorly_determined) for fit in every])
    print(f"Poorly determined in the median spectrum: {poor:g} parameters")
    share = np.mean([not fit.flagged for fit in every])
    print(f"Fitted: {share:.0%}; the target is 85%")
    sys.exit(int(share < 0.85))


if __name__ == "__main__":
    main()

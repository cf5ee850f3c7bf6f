"""`make golden`: rewrite the files in traces/. Say why in the commit."""

from pathlib import Path

from cellward.verification.regenerate import regenerate

if __name__ == "__main__":
    for path in regenerate(Path(__file__).parent / "traces"):
        print(f"{path.stat().st_size:>8,} bytes  {path.name}")

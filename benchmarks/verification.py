"""Writes the manual's page of verification, by solving the reference plates of the tests."""

import sys
from pathlib import Path

from harness import ROOT

sys.path.insert(0, str(ROOT / "tests"))

HEAD = """# Verification

Each plate is a problem file in `tests/plates`, solved to an accuracy of 1e-4. Its reference values
come from closed forms, series or another solver. A row shows the value that uses most of its bar;
the bar holds if that share is below 1. `python benchmarks/run.py verification --out docs` writes
this page.

| Plate | Values | Closest to its bar | Computed | Reference | Share of the bar |
|---|---|---|---|---|---|
"""


def report(out: Path, repeats: int) -> None:
    """Write verification.md."""
    from reference_plates import PLATES, rows_of, solved

    lines = []
    for name in PLATES:
        rows = rows_of(name, solved(name))
        row = max(rows, key=lambda each: each.share)
        cells = name.replace("_", " "), len(rows), f"`{row.name}`", row.reading, f"{row.truth:.9g}"
        lines.append(f"| {' | '.join(map(str, cells))} | {row.share:.2f} |\n")
    (out / "verification.md").write_text(HEAD + "".join(lines), "utf-8")

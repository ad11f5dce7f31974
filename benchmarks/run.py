"""Runs the benchmarks. Every ratio is taken side by side, in one run on one machine."""

import argparse
from importlib import import_module
from pathlib import Path

SUITES = ("accuracy", "slab", "modes", "poisson", "commands", "plates", "bars", "verification")
SUITES += ("design_bars", "goal_bars", "derived")
SUITES += ("assembly", "scaling", "strategies", "solvers", "ranks", "largest")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "suites", nargs="*", help=f"any of {', '.join(SUITES)}; by default the first"
    )
    parser.add_argument("--repeats", type=int, default=5, help="runs to take the median of")
    parser.add_argument(
        "--out", type=Path, default=Path("results"), help="for the tables and the plot"
    )
    arguments = parser.parse_args()
    if strangers := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite {min(strangers)}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    for suite in arguments.suites or SUITES[:1]:
        import_module(suite).report(arguments.out, arguments.repeats)

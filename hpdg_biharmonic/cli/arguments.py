"""The options of the command."""

import argparse
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from hpdg_biharmonic import benchmarks
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.adaptivity.strategies import STRATEGIES
from hpdg_biharmonic.plate.analysis.analyses import ANALYSES

_EXAMPLES = {
    "benchmark": """\
  hpdg-biharmonic benchmark lshape --out results
  hpdg-biharmonic benchmark lshape --cells triangle --strategy h --degree 3 --max-dofs 20000
""",
    "solve": """\
  hpdg-biharmonic solve plate.msh --load 1 --probe 0.5,0.5
  hpdg-biharmonic solve plate.msh --load "sin(pi*x)*y^2" --edge left=clamped --poisson-ratio 0.3
  mpirun -n 2 hpdg-biharmonic solve plate.toml --accuracy 1e-4 --out results
  hpdg-biharmonic solve plate.toml --out results --resume --accuracy 1e-6
  hpdg-biharmonic solve plate.toml --analysis vibration --modes 10
""",
    "check": "  hpdg-biharmonic check plate.toml --out results\n",
}
_STATUS = "\nexit status: 0 converged, 3 stopped short, 2 bad input, 1 failed, 130 interrupted"
# Their values may start with a minus sign, which argparse would take for another option.
_SIGNED = ("--probe", "--load", "--poisson-ratio", "--rigidity", "--rtol", "--atol", "--accuracy")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def parse_arguments(words: list[str]) -> argparse.Namespace:
    """The options that were given. The others are None."""
    joined: list[str] = []
    for each in words:
        if joined and joined[-1] in _SIGNED and not each.startswith("--"):
            joined[-1] += f"={each}"
        else:
            joined.append(each)
    return _parser().parse_args(joined)


def _parser() -> argparse.ArgumentParser:
    def texts(description: str, examples: str) -> dict[str, Any]:
        epilog, raw = f"examples:\n{examples}{_STATUS}", argparse.RawDescriptionHelpFormatter
        return {
            "description": description,
            "epilog": epilog,
            "formatter_class": raw,
            "allow_abbrev": False,
        }

    about = "Solve the biharmonic problem to a tolerance, with an hp-adaptive DG method."
    parser = _Parser("hpdg-biharmonic", **texts(about, "".join(_EXAMPLES.values())))
    parser.add_argument("--version", action="version", version=version("hpdg-biharmonic"))
    commands = parser.add_subparsers(dest="command", required=True)

    about = "solve a problem whose solution is known"
    benchmark = commands.add_parser("benchmark", help=about, **texts(about, _EXAMPLES["benchmark"]))
    benchmark.add_argument("name", choices=benchmarks.__all__)
    benchmark.add_argument("--cells", metavar="TYPE", help="such as triangle or hexahedron")
    _add_common(benchmark)

    about = "solve a plate from a problem file, a drawing or a mesh"
    solve = commands.add_parser("solve", help=about, **texts(about, _EXAMPLES["solve"]))
    _add_plate(solve)
    solve.add_argument("--analysis", choices=ANALYSES, help="default static")
    solve.add_argument("--modes", type=int, metavar="N", help="default 6, and 1 for buckling")
    _add_common(solve)

    about = "draw a plate as it was understood, and solve nothing"
    check = commands.add_parser("check", help=about, **texts(about, _EXAMPLES["check"]))
    _add_plate(check)
    check.add_argument("--probe", type=_point, action="append", metavar="X,Y[,Z]", help="mark it")
    check.add_argument("--out", type=Path, metavar="DIR", help="write plate.png there, not here")
    return parser


def _add_plate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        type=Path,
        help="a .toml problem, a .dxf drawing, or a .msh, .inp, .vtu or .xdmf mesh",
    )
    add("--load", metavar="F", help="the pressure, a number or an expression")
    add("--rigidity", type=float, metavar="D", help="default 1")
    add("--poisson-ratio", type=float, metavar="NU", help="default 0")
    add(
        "--edge",
        type=_edge,
        action="append",
        metavar="NAME=CONDITION",
        help="clamped, simply-supported, sliding or free; the others are free."
        " Without it all are clamped",
    )
    add(
        "--curved",
        action=argparse.BooleanOptionalAction,
        help="take gently kinked edges for curves, or keep the mesh as it is",
    )


def _add_common(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--probe", type=_point, action="append", metavar="X,Y[,Z]", help="report the results there")
    add(
        "--accuracy",
        type=float,
        metavar="A",
        help="stop when every error bar is this share of its scale; with no tolerance,"
        " at 1e-5 or at --rtol 1e-4, whichever comes first",
    )
    add("--rtol", type=float, metavar="R", help="stop at eta <= R times the Hessian's norm")
    add(
        "--bars",
        action="store_true",
        default=None,
        help="give error bars with --rtol or --atol too",
    )
    add("--atol", type=float, metavar="A", help="stop at eta <= A")
    add("--max-dofs", type=float, metavar="N", help="take no step with more unknowns")
    add("--max-steps", type=int, metavar="N", help="solve at most so often (500)")
    add("--strategy", choices=STRATEGIES, help="how to refine (hp)")
    add("--degree", type=int, metavar="P", help="the degree of the first step")
    add(
        "--hanging-nodes", action=argparse.BooleanOptionalAction, help="on triangles and tetrahedra"
    )
    add("--continuous", action="store_true", help="use the C0 interior penalty method, with h")
    add("--out", type=Path, metavar="DIR", help="write the results there")
    add("--no-pictures", action="store_true", help="leave the pictures out of DIR")
    add("--resume", action="store_true", help="go on from the last step saved in DIR")


def _point(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a point such as 0.5,0.5") from None


def _edge(text: str) -> tuple[str, str]:
    name, equals, condition = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form left=clamped")
    return name, condition

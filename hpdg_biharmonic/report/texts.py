"""What the report says in words, and its tables of the inputs."""

from collections.abc import Iterator

import numpy as np

from hpdg_biharmonic.arrays import format_point
from hpdg_biharmonic.plate.adaptivity import Result
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.part import in_words
from hpdg_biharmonic.plate.parts.places import LINE
from hpdg_biharmonic.plate.results.tables import Table, Units

BARS = (
    "Each bar is an estimate of the error of the computation: three times the change from a poorer"
    " solution, with allowances for geometry and round-off. It says nothing of the errors of the"
    " inputs or of the theory. A * marks a bar that is wider than the accuracy."
    " Deflections are positive along the load, and moments where the plate sags."
)
NO_BARS = (
    "These numbers have no error bars, so their last digits may mean nothing. Ask for an accuracy"
    " to get bars. Deflections are positive along the load, and moments where the plate sags."
)
NORMALISATION = {
    "vibration": "Each shape is scaled to ∫ m w² = 1, and the frequency is ω / 2π.",
    "buckling": "Each shape is scaled to −∫ N∇w·∇w = 1, and the load factor multiplies all of N.",
}
LIMITS = (
    "This is Kirchhoff's theory of thin, linearly elastic plates. It leaves out shear deformation,"
    " which matters where a span is under about five thicknesses,"
    " and near point forces and free edges.",
    "Deflections must be small against the thickness. No cracking, yielding, creep or membrane"
    " action is modelled, and in-plane forces are taken as given.",
    "Supports and foundations pull as well as push. Nothing lifts off.",
    "At point forces, at the ends of walls and at sharp corners the theory's moments have no limit."
    " Such peaks are named as singular and get no number; design there from sections or heads.",
    "Thickness changes about one mid-plane.",
)
CREDIT = (
    "The method is that of Dong, Mascotto and Sutton, <cite>Residual-based a posteriori error"
    " estimates for hp-discontinuous Galerkin discretisations of the biharmonic problem</cite>."
)


def inputs(result: Result, units: Units) -> Iterator[Table]:
    """The material, the parts and the combinations."""
    problem = result.solution.problem
    model, table = problem.model, Table("Plate", ["property", "value"])
    spans = " × ".join(f"{each:.6g}" for each in np.ptp(model.roots.cells.nodes, axis=(0, 1)))
    table.rows.extend(
        [["analysis", result.reported.analysis.name], ["overall size", f"{spans} {units.length}"]]
    )
    table.rows.extend(
        [key.replace("_", " "), in_words(value)] for key, value in problem.material.identity()
    )
    table.rows.append(["largest rigidity", f"{problem.rigidity:.6g} {units.of(1, 1)}"])
    table.rows.append(
        ["units", ", ".join(filter(None, (units.length, units.force))) or "any consistent ones"]
    )
    yield table
    yield Table(
        "Supports, loads and regions",
        ["part", "name", "data", "place", "case"],
        [
            [
                part.noun,
                part.name or "",
                part.describe(),
                _place(model, number),
                part.case if part.is_loading else "",
            ]
            for number, (part, _) in enumerate(model.markers.items)
        ],
    )
    sums = {
        name: " + ".join(f"{f:g} × {case}" for case, f in each.items())
        for name, each in problem.combinations.items()
    }
    yield Table("Combinations", ["name", "factors"], [list(each) for each in sums.items()])


def _place(model: Model, number: int) -> str:
    place = model.markers.items[number].place
    if place.is_everywhere:
        return "the whole plate"
    if len(place.points):
        return format_point(place.points[0])
    mask = model.markers.masks[number]
    nodes = model.roots.cells.nodes
    nodes = (nodes[:, model.roots.reference.faces] if place.extent == LINE else nodes)[mask]
    if len(nodes) == 0:
        return "nowhere"
    low, high = nodes.min(axis=(0, 1)), nodes.max(axis=(0, 1))
    return f"within {format_point(low, 5)} to {format_point(high, 5)}"

"""Users' own parts, strategies and estimators, and exact solutions beside parts."""

from dataclasses import dataclass

import numpy as np
import pytest
import ufl
from helpers import CLAMPED_CENTRE, at, box

import hpdg_biharmonic as hb
from hpdg_biharmonic.formulation import Terms
from hpdg_biharmonic.formulation.areas import Bedding
from hpdg_biharmonic.plate.parts import Load, Part, Support, SupportStiffness

HALF = [[0, 0], [0.5, 0], [0.5, 1], [0, 1]]


@dataclass(frozen=True)
class Work(Terms):
    density: object

    def loads(self, s, v):
        return self.density * v * s.dx


def own(base, place=None, **members):
    if place is not None:
        members["places"] = lambda self, find: place(find)
    return type("Own", (base,), members)


def total_loads(*parts):
    problem = hb.Problem(box(), 0, hb.Clamped(), parts=[*parts, hb.Pressure(5, case="live")])
    cases = hb.adapt(problem, max_steps=1).findings["cases"]
    return {name: case["total_load"] for name, case in cases.items()}


@pytest.mark.parametrize("base", [Part, Load])
@pytest.mark.parametrize(
    ("place", "hook", "total"),
    [
        (None, {"pressure": lambda self, context: context.given("snow", 2)}, 2),
        (lambda find: [find.on(HALF, "")], {"pressure": lambda self, context: 2}, 1),
        (lambda find: [find.along([[0, 0.5], [1, 0.5]], "")], {"line_loads": lambda *_: (3, 0)}, 3),
        (lambda find: find.at([0.3, 0.3], ""), {"point_force": 4}, 4),
    ],
)
def test_an_own_load_stays_in_its_case_and_on_its_place(base, place, hook, total):
    assert total_loads(own(base, place, **hook)()) == pytest.approx({"load": total, "live": 5})


def test_a_support_may_bring_a_load():
    heavy = own(hb.Foundation, pressure=lambda self, context: 7)(10)
    assert total_loads(heavy) == pytest.approx({"load": 7, "live": 5})


def soil(self, context):
    yield Bedding(1)


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (own(Part, lambda find: find.at([0.5, 0.5], ""), terms=soil), "terms, which is used only"),
        (own(Load, point_force=1), "only on a point"),
        (own(Load), "does nothing"),
        (own(Support, grip=SupportStiffness(1)), "terms or anchor"),
        (own(Part, terms=lambda self, context: [Work(context.factor)]), "is_loading"),
        (own(Load, terms=lambda self, context: [Work(1)]), "every load case"),
    ],
)
def test_a_part_that_would_lose_something_is_refused(part, words):
    with pytest.raises(hb.InputError, match=words):
        total_loads(part())


def test_a_support_must_apply_the_loads_on_its_line():
    line = [[0, 0.5], [1, 0.5]]
    rail = own(Support, lambda find: [find.along(line, "")], grip=SupportStiffness(1), terms=soil)
    with pytest.raises(hb.InputError, match="loses the loads"):
        total_loads(rail(), hb.LineLoad(line, 1))


def quartic(x):
    return (1 + x[0] - 2 * x[1]) ** 3 + x[0] ** 2 * x[1] ** 2


@pytest.mark.parametrize(
    "part",
    [
        hb.InPlane(1, 1),
        hb.InPlane(lambda x: 2 + x[1], 3, 0.5),
        hb.Foundation(40, value=1),
        hb.Foundation(40, on=HALF),
        hb.Wall([[0.5, 0], [0.5, 1]]),
        hb.Wall([[0.5, 0], [0.5, 1]], stiffness=9, rotational_stiffness=2),
        hb.Column([0.5, 0.5], value=quartic([0.5, 0.5])),
    ],
    ids=lambda part: part.noun,
)
def test_a_derived_load_includes_the_parts(part):
    boundary = {at(0, 0): hb.Clamped(), at(1, 0): hb.SimplySupported()}
    problem = hb.Problem(box(), None, boundary, exact=quartic, parts=[part], poisson_ratio=0.3)
    solution = hb.solve(problem, 4)
    assert solution.errors().hessian < 1e-8
    assert hb.estimate(solution).total < 1e-7


@pytest.mark.parametrize(
    "part",
    [
        hb.Pressure(1),
        hb.PointLoad([0.5, 0.5], 1),
        hb.Column([0.5, 0.5]),
        hb.Column([0.5, 0.5], size=0.2),
        hb.Region(HALF, hb.Material(rigidity=2)),
    ],
    ids=lambda part: part.noun,
)
def test_parts_that_an_exact_solution_cannot_suit_are_refused(part):
    with pytest.raises(hb.InputError, match="exact"):
        hb.Problem(box(), None, hb.Clamped(), exact=quartic, parts=[part])


@pytest.mark.parametrize("goal", [{"rtol": 1e-3}, {"accuracy": 1e-3}], ids=str)
def test_a_wrapped_strategy_takes_the_same_steps(goal):
    class Wrapper:
        def mark(self, cells):
            return hb.HpGrading().mark(cells)

    problem = hb.Problem(hb.benchmarks.lshape().mesh, 1)
    ours, wrapped = (hb.adapt(problem, strategy=s, **goal).history for s in ("hp", Wrapper()))
    assert wrapped.column("dofs") == ours.column("dofs")


@pytest.mark.parametrize("columns", [1, 5, 6])
def test_notes_of_any_width_come_back(tmp_path, columns):
    seen = []

    class Noting:
        def mark(self, cells):
            seen.append(cells.lineage.notes)
            count = len(cells.degrees)
            return hb.Marks(
                np.zeros(count, bool), cells.degrees + 1, notes=np.full((count, columns), 7.0)
            )

    problem = hb.Problem(box(), 1)
    result = hb.adapt(problem, strategy=Noting(), rtol=0, max_steps=6, bars=True)
    assert result.findings["largest_deflection"]["value"].holds(CLAMPED_CENTRE)
    hb.save(tmp_path / "step.npz", result)
    hb.adapt(
        problem, strategy=Noting(), resume=hb.load_step(tmp_path / "step.npz", problem), max_steps=7
    )
    assert all(np.array_equal(notes, np.full((4, columns), 7)) for notes in seen[1:])


@pytest.mark.ranks(n=2)
def test_terms_of_the_estimator_can_be_changed():
    def changed(terms, s, u, w):
        del terms["eta_4"]
        return terms | {"eta_1": 4 * terms["eta_1"], "area": w * s.dx}

    problem = hb.Problem(box(), 1)
    plain = hb.adapt(problem, max_steps=1)
    first, _, third, _, *rest = plain.estimate.terms
    for resume in (None, plain.step):
        estimate = hb.adapt(problem, estimator=changed, max_steps=1, resume=resume).estimate
        assert estimate.terms == pytest.approx(
            [2 * first, plain.estimate.terms[1], third, 0, *rest]
        )
        assert estimate.plate_terms["area"] == pytest.approx(1)
    for wrong in (lambda terms, *_: sum(terms.values()), lambda *_: {"eta_1": ufl.as_ufl(1)}):
        with pytest.raises(hb.InputError, match="estimator"):
            hb.adapt(problem, estimator=wrong)

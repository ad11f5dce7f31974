"""Envelopes, strip means and punching perimeters."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad

import hpdg_biharmonic as hb
from hpdg_biharmonic.plate.analysis.loading import Loading
from hpdg_biharmonic.plate.results.design_fields import DesignFields

SUPPORTED = hb.SimplySupported()


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def findings_of(problem, accuracy=1e-3, **options):
    result = hb.adapt(problem, accuracy=accuracy, **options)
    assert result.converged
    return result.findings


@pytest.mark.ranks(n=3, slow=True)
@pytest.mark.filterwarnings("ignore::hpdg_biharmonic.LiftOffWarning")
def test_the_pattern_load_on_three_spans():
    """By a C¹ Ritz method and by a mixed one, which agree."""
    parts = [hb.Wall([[x, 0], [x, 8]], name=f"W{x}") for x in (6, 12)]
    parts += [hb.Pressure(5000, box(x, 0, x + 6, 8), case=f"span{x}") for x in (0, 6, 12)]
    factors = {"load": 1.35} | {f"span{x}": [0, 1.5] for x in (0, 6, 12)}
    problem = hb.Problem(
        hb.Outline(box(0, 0, 18, 8)),
        6000,
        {2: SUPPORTED, 4: SUPPORTED},
        rigidity=2.5e7,
        poisson_ratio=0.2,
        parts=parts,
        envelopes={"ultimate": factors},
    )
    envelope = findings_of(problem, 1e-2, probes=[[2.5, 4], [9, 4], [6, 4]])["envelopes"][
        "ultimate"
    ]
    truths = {
        "max": (0.00658450473, 0.00281777439, 27184.5894, -24397.1778, 860100.849),
        "min": (0.00174061013, -0.00219230891, -6060.94685, -59882.1328, 391553.375),
    }
    for end, truth in truths.items():
        first, second, third = envelope[end]["probes"]
        readings = [
            first["value"],
            second["value"],
            second["moments"][0, 0],
            third["moments"][0, 0],
        ]
        readings.append(envelope[end]["reactions"]["W6"]["force"])
        for reading, value in zip(readings, truth, strict=True):
            assert abs(reading.value - value) <= reading.error + 2e-6 * abs(value)
            assert reading.error < 0.05 * abs(value)


@pytest.mark.filterwarnings("ignore::hpdg_biharmonic.PlateWarning")
def test_an_envelope_is_the_worst_of_its_listed_patterns():
    parts = [
        hb.Beam([[0, 0], [4, 0]], bending_stiffness=2, name="B"),
        hb.Column([2, 1], size=0.2, rotational_stiffness=3, name="C"),
        hb.Pressure(1, box(0, 0, 2, 2), case="left"),
        hb.Pressure(1, box(2, 0, 4, 2), case="right"),
    ]
    factors = {"left": (0.2, 1.5), "right": (0, 1)}
    patterns = {
        str(each): dict(zip(factors, each, strict=True)) for each in product(*factors.values())
    }
    edges = {2: SUPPORTED, 4: SUPPORTED}
    outline, sums = hb.Outline(box(0, 0, 4, 2)), {"combinations": patterns}
    problem = hb.Problem(outline, 0, edges, parts=parts, envelopes={"E": factors}, **sums)
    options = {"probes": [[1.2, 0.4]], "sections": {"S": [[3, 0], [3, 2]]}}
    found = findings_of(problem, 3e-2, strip_width=0.5, punching=0.3, **options)
    for end, worst in (("max", np.max), ("min", np.min)):
        layer, principal = ("bottom", "m1") if end == "max" else ("top", "m2")
        for path in [
            ("integral",),
            ("probes", 0, "moments"),
            ("reactions", "C", "force"),
            ("reactions", "C", "moments"),
            ("reactions", "2", "along", 3, "value"),
            ("sections", "S", "moment"),
            ("punching", "C", "shear"),
            ("beams", "B", "along", 7, "shear"),
            ("beams", "B", "moment", end, "value"),
            ("extremes", "deflection", end, "value"),
            ("extremes", "mxx", end, "value"),
            ("extremes", principal, end, "value"),
            ("extremes", f"wood_armer_{layer}_x", end, "value"),
            ("strip_means", "mxx", end, "value"),
        ]:
            records = [found["envelopes"]["E"][end], *(found.cases[name] for name in patterns)]
            for key in path:
                records = [record[key] for record in records]
            bound, *listed = (each.value for each in records)
            assert bound == pytest.approx(worst(listed, axis=0), rel=1e-4, abs=1e-9), path
    assert found["envelopes"]["E"]["max"].keys() == found.cases["left"].keys()


@pytest.mark.parametrize("seed", range(3))
def test_no_pattern_lies_beyond_the_bounds_of_design_moments(seed):
    rng = np.random.default_rng(seed)
    moments = rng.normal(size=(5, 300, 2, 2))
    moments += moments.mT
    lower, upper = np.sort(rng.uniform(-0.3, 1.5, (2, 5)), axis=0)
    sample = {"moments": moments, "thickness": np.ones((5, 300))}.get
    patterns = [
        DesignFields(Loading.of_factors(each), sample)
        for each in product(*zip(lower, upper, strict=True))
    ]
    for sign, exact in ((1, 0), (-1, 1)):
        bounds = DesignFields(Loading(lower, upper, sign), sample)
        for name in ("wood_armer", "von_mises", "principal_moments"):
            margins = sign * bounds[name] - np.max([sign * each[name] for each in patterns], axis=0)
            assert margins.min() > -1e-12
        assert margins[:, exact].max() < 1e-12


def test_a_column_is_singular_only_on_the_side_that_some_pattern_makes_so():
    parts = [hb.Column([1, 1]), hb.Pressure(-0.2, case="wind")]
    envelopes = {"held": {"load": 1, "wind": [0, 1]}, "lifted": {"load": 1, "wind": [0, 9]}}
    problem = hb.Problem(
        hb.Outline(box(0, 0, 2, 2)), 1, SUPPORTED, parts=parts, envelopes=envelopes
    )
    with pytest.warns(hb.LiftOffWarning):
        found = findings_of(problem, 1e-2)["envelopes"]
    assert found["held"]["min"]["extremes"]["mxx"]["min"]["singular"]
    assert not found["held"]["max"]["extremes"]["mxx"]["max"]["singular"]
    assert found["lifted"]["max"]["extremes"]["mxx"]["max"]["singular"]


@pytest.mark.ranks(n=2, slow=True)
def test_the_strip_mean_under_a_point_force():
    """On a clamped disc the moments are known, and their logarithm can be integrated."""
    load, nu, width = hb.PointLoad([0, 0], 4 * np.pi), 0.3, 0.4
    problem = hb.Problem(hb.Outline(hb.Circle([0, 0], 2)), poisson_ratio=nu, parts=[load])
    found = findings_of(problem, strip_width=width)
    assert found["extremes"]["mxx"]["max"]["singular"]
    truth = quad(lambda r: -(1 + nu) * np.log(r) - nu, 0, width / 2)[0] / (width / 2)
    for name in ("mxx", "myy"):
        reading = found["strip_means"][name]["max"]["value"]
        assert reading.holds(truth)
        assert reading.error < 2e-3 * truth
    assert found["strip_means"]["mxx"]["min"]["value"].holds(-1)


def on_a_short_wall():
    wall = hb.Wall([[1, 0.2], [1, 0.7]], rotational_stiffness=np.inf)
    return hb.Problem(hb.Outline(box(0, 0, 3, 1)), 1, poisson_ratio=0.2, parts=[wall])


def test_a_strip_is_cut_off_at_the_edge():
    """A strip as wide as the plate is a section, and statics gives that."""
    means = findings_of(on_a_short_wall(), strip_width=5)["strip_means"]
    assert means["mxx"]["min"]["value"].holds(-2)


@pytest.mark.slow
def test_a_strip_has_a_limit_at_a_walls_end():
    coarse, fine = (
        findings_of(on_a_short_wall(), each, strip_width=0.3)["strip_means"]
        for each in (1e-2, 1e-4)
    )
    for name, ends in fine.items():
        for end, record in ends.items():
            assert not record["singular"]
            assert coarse[name][end]["value"].holds(record["value"].value)


@pytest.mark.ranks(n=2)
def test_perimeters_are_cut_at_edges_and_openings():
    columns = [
        hb.Column([3, 2], size=[0.4, 0.6], rotational_stiffness=5, name="inner"),
        hb.Column([0.2, 0.2], size=0.4, name="corner"),
        hb.Column([6, 2], name="edge"),
        hb.Column([1, 3], diameter=0.4, name="holed"),
    ]
    outline = hb.Outline(box(0, 0, 6, 4), [box(1.3, 2, 2, 3.8)])
    found = findings_of(hb.Problem(outline, 2, parts=columns), 1e-2, punching=0.5)
    angle = np.arccos(0.3 / 0.7)
    shapes = {
        "inner": (2 + np.pi, 0.24 + 1 + np.pi / 4),
        "corner": (0.8 + np.pi / 4, 0.16 + 0.4 + np.pi / 16),
        "edge": (np.pi / 2, np.pi / 8),
        "holed": (1.4 * (np.pi - angle), 0.49 * (np.pi - angle + np.sin(2 * angle) / 2)),
    }
    for name, (length, area) in shapes.items():
        record, reaction = found["punching"][name], found["reactions"][name]
        assert record["length"] == pytest.approx(length, rel=1e-3)
        assert record["shear"].holds(reaction["force"].value - 2 * area)
        assert record["shear"].error < 0.02
    assert (
        found["punching"]["inner"]["moments"].value == found["reactions"]["inner"]["moments"].value
    ).all()
    assert (found["punching"]["edge"]["moments"].value == 0).all()


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"lod": 1}, "load case in the envelope 'E'.*lod"),
        ({"load": [0, 1, 2]}, "one number, or two"),
        ({"load": [0, "1"]}, "factor on load"),
        ({}, "needs factors"),
    ],
)
def test_bad_envelopes_are_refused(factors, message):
    with pytest.raises(hb.InputError, match=message):
        hb.Problem(hb.Outline(box(0, 0, 1, 1)), 1, envelopes={"E": factors})

"""The C kernels give what NumPy and MUMPS give, and the package works without them."""

import ctypes
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
import ufl
from engine_forms import convection, laplace
from helpers import CLAMPED_CENTRE, DIMENSIONS, box, distorted, run

import hpdg_biharmonic as hb
from hpdg_biharmonic import hp
from hpdg_biharmonic.errors import OutOfMemoryError
from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.adaptivity.marks import Lineage
from hpdg_biharmonic.hp.assembly.quadrature import pull_back
from hpdg_biharmonic.hp.kernels import build

SOLVE_TWICE = """
import hpdg_biharmonic as hb
for _ in range(2):
    print(f"{hb.solve(hb.benchmarks.grisvard(), 3).integral()} ")
"""
BUILD = """
import runpy, sys
print(runpy.run_path(sys.argv[1])["compiled_library"]()._name)
"""


@pytest.fixture
def both_ways(monkeypatch):
    """Calls a function with the kernels, and then without."""
    if not kernels.are_available():
        pytest.skip("there is no C compiler")

    def compare(compute, rtol):
        compiled = compute()
        monkeypatch.setattr(kernels, "are_available", lambda: False)
        for ours, theirs in zip(compiled, compute(), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=rtol * abs(theirs).max())

    return compare


def random_space(seed, shape=()):
    rng, cell_type = np.random.default_rng(seed), list(DIMENSIONS)[seed % 4]
    mesh = box(
        cell_type, 5 - DIMENSIONS[cell_type], move=rng.choice([None, distorted]), shuffle=rng
    )
    V = hp.functionspace(mesh, 1, shape, polynomials=rng.choice(["P", "Q"]))
    for _ in range(4 - DIMENSIONS[cell_type]):
        hp.refine(hp.Function(V), rng.random(V.num_cells) ** 8, strategy="h")
        V.move_to(
            V.current.mesh,
            rng.integers(1, 6 - mesh.geometry.dim, V.num_cells),
            Lineage.first(V.num_cells),
        )
    return V


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.ranks(n=3)), *range(1, 8)])
def test_forms_agree(both_ways, seed):
    """A symmetric form of two fields, or one that is not symmetric. Both hold a function."""

    def compute():
        V = random_space(seed, (2,) * (seed < 4))
        u, v, w, x = (
            ufl.TrialFunction(V),
            ufl.TestFunction(V),
            hp.Function(V),
            ufl.SpatialCoordinate(V.mesh),
        )
        w.project(ufl.as_vector([ufl.sin(3 * x[0]), x[1]]) if seed < 4 else ufl.sin(3 * x[0]))
        a = laplace(V, u, v) + ufl.inner(w, w) * ufl.inner(u, v) * ufl.dx
        a += convection(V, u, v, x, 0) if seed >= 4 else 0
        L = ufl.inner(w, v) * ufl.dx
        solution = hp.LinearProblem(a, L).solve()
        entries = hp.assemble(a).getValuesCSR()[2]
        return entries, hp.assemble(ufl.action(a, w)).array, solution.x.array

    both_ways(compute, 1e-10)


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.ranks(n=2, slow=True)), 1])
def test_plates_with_singular_functions_and_load_cases_agree(both_ways, seed):
    def compute():
        rng = np.random.default_rng(seed)
        corners = np.array([[0.0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]])
        corners += rng.uniform(-0.1, 0.1, corners.shape)
        parts = [
            hb.Column([1.5, 0.5]),
            hb.PointLoad([0.5, 1.5], 1, case="a"),
            hb.Pressure(1, case="b"),
        ]
        material = hb.Material(rigidity=hb.Orthotropic(2, 1, 0.3, 0.4, angle=30) if seed else 1)
        problem = hb.Problem(
            hb.Outline(corners), 0, {1: hb.Clamped()}, material=material, parts=parts
        )
        result = hb.adapt(problem, accuracy=0.1, max_steps=1, probes=[[0.5, 1.45]])
        probes = [result.findings["cases"][case]["probes"][0] for case in "ab"]
        return [each[key].value for each in probes for key in ("value", "moments")]

    both_ways(compute, 1e-8)


@pytest.mark.parametrize("seed", [4, 6])
def test_a_large_mesh_keeps_no_chain_rules_and_gets_the_same_matrix(monkeypatch, seed):
    def compute():
        V = random_space(seed)
        u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
        w = hp.LinearProblem(a := laplace(V, u, v), v * ufl.dx).solve()
        return np.append(hp.assemble(a).getValuesCSR()[2], w.x.array)

    kept = compute()
    monkeypatch.setattr(pull_back, "_MOST_FLOATS_KEPT", 0)
    monkeypatch.setattr(pull_back, "_by_geometry", None)
    np.testing.assert_allclose(compute(), kept, rtol=1e-9, atol=1e-12)


def test_under_the_address_sanitiser(tmp_path):
    compiler = shutil.which("cc") or pytest.skip("there is no C compiler")
    library = subprocess.check_output([compiler, "-print-file-name=libasan.so"], text=True).strip()
    if not os.path.isabs(library):
        pytest.skip("the compiler has no address sanitiser")
    environment = {
        "CFLAGS": "-fsanitize=address,undefined -fno-sanitize-recover=all -O1",
        "LD_PRELOAD": f"{library} libstdc++.so.6",
        "ASAN_OPTIONS": "detect_leaks=0:alloc_dealloc_mismatch=0",
        "XDG_CACHE_HOME": str(tmp_path),
    }
    words = "-m", "pytest", "-xsq", "-n0", "-p", "no:cacheprovider", __file__
    done = run(*words, "-k", "agree and (0 or 3 or 5)", env=environment)
    assert " 4 passed" in " " + done.stdout.splitlines()[-1], done.stdout + done.stderr


@pytest.mark.parametrize(("compiler", "ranks"), [("no-such-compiler", 2), ("false", 1)])
def test_without_a_compiler_it_says_so_once(compiler, ranks):
    done = run("-c", SOLVE_TWICE, env={"CC": compiler}, ranks=ranks)
    assert done.stderr.count("which is slower") == 1
    values = [float(line) for line in done.stdout.split()]
    assert values == pytest.approx([hb.solve(hb.benchmarks.grisvard(), 3).integral()] * 2 * ranks)


def test_runs_that_start_at_once_with_a_home_that_cannot_be_written(tmp_path):
    shutil.which("cc") or pytest.skip("there is no C compiler")
    (tmp_path / "home").touch()
    environment = {
        "XDG_CACHE_HOME": "",
        "HOME": f"{tmp_path}/home",
        "TMPDIR": str(tmp_path),
        "CFLAGS": "-O0",
    }
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: run("-c", BUILD, build.__file__, env=environment), range(3)))
    (library,) = tmp_path.glob("hpdg-biharmonic-*/*")
    assert [each.stdout.strip() for each in runs] == [str(library)] * 3


def test_a_failed_allocation_is_a_clean_error(monkeypatch, tmp_path):
    """The n-th allocation of the kernels fails, for more and more n, until a solve needs fewer."""
    shutil.which("cc") or pytest.skip("there is no C compiler")
    (tmp_path / "scarce.c").write_text(
        "#include <stddef.h>\nlong left;\n"
        "void *__real_malloc(size_t), *__real_calloc(size_t, size_t);\n"
        "void *__real_realloc(void *, size_t);\n"
        "void *__wrap_malloc(size_t n) { return left-- ? __real_malloc(n) : 0; }\n"
        "void *__wrap_calloc(size_t n, size_t m) { return left-- ? __real_calloc(n, m) : 0; }\n"
        "void *__wrap_realloc(void *p, size_t n) { return left-- ? __real_realloc(p, n) : 0; }\n"
    )
    monkeypatch.setenv(
        "CFLAGS", f"-O0 {tmp_path}/scarce.c -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc"
    )
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    library = kernels._library.__wrapped__()
    monkeypatch.setattr(kernels, "_library", lambda: library)
    problem, left = hb.Problem(box(n=6), 1), ctypes.c_long.in_dll(library, "left")
    for allowed in range(1000):
        left.value = allowed
        with suppress(MemoryError, OutOfMemoryError):
            solution = hb.solve(problem, 5)
            break
    assert allowed > 5
    assert left.value == 0  # No failure went unnoticed.
    left.value = -1
    assert solution.evaluate([[0.5, 0.5]]) == pytest.approx(CLAMPED_CENTRE, rel=1e-3)


def test_a_library_that_was_cut_short_is_built_again(tmp_path):
    script = "from hpdg_biharmonic.hp import kernels; assert kernels.are_available()"
    env = {"XDG_CACHE_HOME": str(tmp_path), "TMPDIR": str(tmp_path), "CFLAGS": "-O0"}
    assert run("-c", script, env=env).returncode == 0
    (library,) = tmp_path.glob("hpdg-biharmonic/*.so")
    library.write_bytes(library.read_bytes()[:5000])
    assert run("-c", script, env=env).returncode == 0


def test_the_processor_in_cflags_is_kept(monkeypatch, tmp_path):
    commands = []
    monkeypatch.setattr(build.subprocess, "run", lambda words, **_: commands.append(words) or 1 / 0)
    monkeypatch.setenv("CFLAGS", "-march=some-other")
    with pytest.raises(ZeroDivisionError):
        build.compiled_library()
    assert [word for word in commands[0] if "-march" in str(word)] == ["-march=some-other"]


def test_the_integers_of_the_blas_follow_its_signatures():
    signature = "void (char *, {0} *, __pyx_t_5scipy_6linalg_11cython_blas_d *, {0} *)"
    assert kernels.blas_integer([signature.format("int")]) == "int"
    assert kernels.blas_integer([signature.format("int64_t")]) == "int64_t"
    with pytest.raises(build.BuildError, match="unknown"):
        kernels.blas_integer([signature.format("blas_int")])

"""One rank against several."""

import json

import pytest
from helpers import run


def histories(ranks):
    done = run("tests/ranks_script.py", ranks=ranks)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("ranks", [pytest.param(2, marks=pytest.mark.slow), 3])
def test_the_steps_do_not_depend_on_the_ranks(ranks):
    alone = histories(1)
    for name, (dofs, etas) in histories(ranks).items():
        assert dofs == alone[name][0], name
        assert etas == pytest.approx(alone[name][1], rel=1e-8), name


@pytest.mark.parametrize("ranks", [3, 2])
@pytest.mark.parametrize("slow", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_marked_tests_pass_on_several_ranks(ranks, slow):
    chosen = f"ranks(n={ranks}) and {'' if slow else 'not'} (slow or ranks(slow=True))"
    words = "-m", "pytest", "-xq", "-n0", "-p", "no:cacheprovider", "-m", chosen
    done = run(*words, ranks=ranks, timeout=1200 if slow else 600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == ranks

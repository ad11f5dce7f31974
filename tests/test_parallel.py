"""One rank against several."""

import json

import pytest
from helpers import run


def histories(ranks):
    done = run("tests/ranks_script.py", ranks=ranks)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_the_steps_do_not_depend_on_the_ranks():
    alone = histories(1)
    for ranks in (2, 3):
        for name, (dofs, etas) in histories(ranks).items():
            assert dofs == alone[name][0], name
            assert etas == pytest.approx(alone[name][1], rel=1e-8), name


@pytest.mark.parametrize("ranks", [2, 3])
def test_marked_tests_pass_on_several_ranks(ranks):
    done = run(
        "-m",
        "pytest",
        "-xq",
        "-n0",
        "-p",
        "no:cacheprovider",
        "-m",
        f"ranks(n={ranks})",
        ranks=ranks,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == ranks

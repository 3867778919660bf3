"""kbo.check, and lists that a config and a call both give."""

import math
import os
import subprocess
import sys
from pathlib import Path

import kbo
import numpy as np
import pytest
from program import KBO, preloading_other_locks

BOUNDS = {"a": (0, 4), "b": (1, 2), "metal": ["iron", "tin"]}


def kinds(found):
    return [warning["kind"] for warning in found.warnings]


def test_check_counts_its_calls_and_names_the_variable_without_an_effect():
    calls = []

    def simulate(a, b, metal):
        calls.append(a)
        return math.exp(a) * len(metal)

    with pytest.warns(kbo.KboWarning, match="changing b changed no output"):
        found = kbo.check(simulate, BOUNDS, x0={"a": 1, "b": 1.5, "metal": "tin"})

    assert (found.fun, found.parameters["metal"], found.repeats) == (3 * math.e, "tin", True)
    assert (found.nfev, found.digits) == (len(calls), 16)
    assert "at the guess" in repr(found)


def test_single_precision_shows_in_the_digits():
    assert kbo.check(lambda x: float(np.float32(np.exp(x).sum())), [(0, 1)] * 2).digits == 7


@pytest.mark.parametrize("workers", [None, 2])
def test_exception_at_a_bound_is_a_finding(workers):
    with pytest.warns(kbo.KboWarning) as heard:
        found = kbo.check(lambda a: math.log(a), {"a": (0, 1)}, workers=workers)

    assert kinds(found) == ["failing-bound"]
    assert "fails at a = 0" in found.warnings[0]["text"]
    assert workers or any("ValueError" in str(warning.message) for warning in heard)


@pytest.mark.filterwarnings("ignore::kbo.KboWarning")
def test_failure_at_the_start_raises():
    with pytest.raises(ZeroDivisionError):
        kbo.check(lambda a: 1 / a, {"a": (-1, 1)})
    with pytest.raises(kbo.Error, match="no licence"):
        kbo.check(bounds={"a": (0, 1)}, command="echo no licence; exit 1", command_mode="once")


def test_residuals_and_vectorized_functions_are_checked():
    fit = kbo.check(lambda x: x - [1, 2], [(0, 4)] * 2, residuals=2)
    many = kbo.check(lambda x: np.exp(x).sum(axis=0), [(0, 4)] * 2, vectorized=True)

    assert (fit.fun, fit.warnings, many.warnings) == (1, [], [])


def test_keyword_warns_of_what_it_drops_from_a_config_and_add_keeps_it():
    Path("job.ini").write_text(
        "expression = x + y\nvar = x=0:9\nvar = y=0:9\nconstraint = x >= 3\nmax-evaluations = 300\n"
    )

    with pytest.warns(kbo.KboWarning, match="drops 'x >= 3'"):
        replaced = kbo.minimize(config="job.ini", constraints="y >= 2")
    added = kbo.minimize(config="job.ini", add=["constraint=y >= 2", "var=x=5:9"])

    assert replaced.x == pytest.approx([0, 2], abs=1e-3)
    assert added.x == pytest.approx([5, 2], abs=1e-3)


def test_resume_never_goes_on_from_a_state_that_another_job_has_replaced():
    kbo.minimize("x1^2", [(-1, 2)], max_evaluations=10, output="state.h5")
    first = f"{KBO} resume state.h5 --max-evaluations 30 && cp state.h5 first.h5"

    done = subprocess.run(
        [sys.executable, "-c", "import kbo; kbo.resume('state.h5', max_evaluations=20)"],
        env={**os.environ, "LD_PRELOAD": preloading_other_locks(), "BEFORE_LOCK": first},
        capture_output=True,
        text=True,
        check=False,
    )

    assert "written by another kbo job" in done.stderr
    assert Path("state.h5").read_bytes() == Path("first.h5").read_bytes()

"""Calls as they are written for SciPy."""

import math
from functools import partial

import kbo
import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen

SQUARE = Bounds([0.0, 0.0], [2.0, 2.0])


def test_keywords_of_differential_evolution_are_taken():
    polish = partial(optimize.minimize, method="SLSQP")
    for keywords in ({}, {"vectorized": True, "updating": "deferred", "rng": 1, "polish": polish}):
        answer = kbo.minimize(rosen, [(0, 2)] * 5, **keywords)
        assert answer.success and answer.x == pytest.approx(1, abs=1e-6)
    with pytest.warns(kbo.KboWarning, match="ignores strategy, tol, mutation"):
        kbo.minimize(rosen, SQUARE, strategy="rand1bin", tol=1e-7, mutation=(0.5, 1), steps=1)
    assert kbo.minimize(func=rosen, bounds=SQUARE, maxiter=4, popsize=10).nfev == (4 + 1) * 10 * 2


def test_keywords_of_least_squares_are_taken():
    with pytest.warns(kbo.KboWarning, match="ignores jac, xtol, method='lm'"):
        fit = kbo.least_squares(
            lambda b: np.r_[b - 2, 1], [0], jac="3-point", xtol=1e-9, method="lm", verbose=0
        )
    assert fit.x == pytest.approx([2])


def test_generators_draw_the_seed():
    def seed(rng):
        return kbo.minimize(rosen, SQUARE, rng=rng, steps=1).seed

    rng = np.random.default_rng(3)
    assert seed(rng) == seed(np.random.default_rng(3)) != seed(rng)
    assert seed(np.random.RandomState(3)) == seed(np.random.RandomState(3)) != seed(3) == 3


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([[1, 1]], -np.inf, 1.9),
        LinearConstraint(sparse.csr_matrix([[-1, -1], [1, 0]]), [-1.9, -5], [np.inf, 5]),
        NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1.9),
        NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1.9, keep_feasible=True),
        NonlinearConstraint(lambda x: [x[0] + x[1], x[0]], -np.inf, 1.9),
        [Bounds(0, 1), {"type": "ineq", "fun": lambda x, most: most - x[0] - x[1], "args": (1.9,)}],
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_constrained_minimum_is_slsqps(constraint, vectorized):
    line = LinearConstraint([[1, 1]], -np.inf, 1.9)
    expected = optimize.minimize(rosen, [0.9, 0.9], method="SLSQP", constraints=line, tol=1e-14)

    answer = kbo.minimize(rosen, SQUARE, constraints=constraint, vectorized=vectorized)

    assert answer.x == pytest.approx(expected.x, abs=1e-5)
    assert answer.x.sum() <= 1.9 + 1e-15 and answer.maxcv == 0 and answer.success


def test_equality_holds_within_the_tolerance():
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)

    answer = kbo.minimize(sum, [(-2, 2)] * 2, constraints=circle)

    assert answer.x == pytest.approx(-math.sqrt(0.5), abs=1e-4)
    assert abs(answer.x @ answer.x - 1) <= 1e-6


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_objective_need_not_be_defined_outside_the_constraints(keep_feasible):
    outside = []

    def dome(x):
        outside.append(x @ x > 1)
        return x[0] - math.sqrt(1 - x @ x)

    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=keep_feasible)
    answer = kbo.minimize(dome, [(-2, 2)] * 2, constraints=disc)

    assert answer.fun == pytest.approx(-math.sqrt(2))
    assert any(outside) is not keep_feasible


def test_integrality():
    def cost(x):
        assert x[0] == round(x[0]) and 1 <= x[0] <= 5
        return (x[0] - 2.6) ** 2 + (x[1] - 0.3) ** 2

    answer = kbo.minimize(cost, [(0.5, 5.5), (0, 1)], integrality=[True, False], x0=[1, 0])

    assert answer.x == pytest.approx([3, 0.3], abs=1e-6)


def test_callbacks_in_each_form_see_the_best_and_can_stop():
    seen = []

    def modern(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 4:
            raise StopIteration

    answer = kbo.minimize(rosen, SQUARE, callback=modern)

    assert len(seen) == 4 and (answer.success, answer.status) == (False, 2)
    assert all(step.fun == rosen(step.x) >= answer.fun for step in seen)
    for callback in (lambda xk: True, lambda xk, convergence=1: True, lambda xk, c: True):
        assert kbo.minimize(rosen, SQUARE, callback=callback).nit == 0


def test_as_a_method_of_scipys_minimize():
    answer = optimize.minimize(
        lambda x, a: (rosen(x) + a, None),
        [0.5, 0.5],
        args=(2,),
        jac=True,
        method=kbo.scipy_method,
        bounds=[(0, None), (None, 2)],
        constraints=({"type": "ineq", "fun": lambda x: 0.5 - x[0]},),
        options={"seed": 3, "maxfev": 5000},
    )

    assert isinstance(answer, optimize.OptimizeResult)
    assert answer.x == pytest.approx([0.5, 0.25], abs=1e-5)
    assert answer.fun == pytest.approx(2.25) and answer.nfev <= 5000
    assert "nfev" in repr(answer)


@pytest.mark.filterwarnings("ignore::kbo.KboWarning")
def test_only_true_from_a_callback_stops_a_local_method():
    def by_minimize(callback):
        return optimize.minimize(rosen, [0, 0], method=kbo.scipy_method, callback=callback)

    def by_least_squares(callback):
        return kbo.least_squares(lambda b: [b[0] - 2, 1], [0], callback=callback)

    for solve in (by_minimize, by_least_squares):
        assert solve(lambda x: 12).success
        assert solve(lambda x: True).status == 2
    assert kbo.minimize(rosen, SQUARE, callback=lambda x: 12).status == 2


def test_maxiter_is_a_cap():
    far, near, short = (kbo.minimize(rosen, SQUARE, maxiter=n) for n in (10**6, 100, 0))

    assert far.success and far.stop_reason == "stalled" and far.nfev < 30_000
    assert near.success and near.nfev == 101 * 15 * 2
    assert far.x == pytest.approx(1, abs=1e-6) and near.x == pytest.approx(1, abs=1e-6)
    assert (short.success, short.status) == (False, 1)
    assert not kbo.minimize(rosen, SQUARE, max_evaluations=near.nfev).success


def test_cap_makes_no_success_of_an_infeasible_point():
    never = NonlinearConstraint(lambda x: x[0], 3, 4)
    with pytest.warns(kbo.KboWarning):
        assert kbo.minimize(rosen, SQUARE, constraints=never, maxiter=1000).status == 3


def test_start_outside_one_pair_of_bounds_and_another_methods_options():
    job = dict(method=kbo.scipy_method, bounds=[(2, 3)], options={"gtol": 1e-9, "maxfun": 500})
    with pytest.warns(kbo.KboWarning, match="ignores gtol"):
        answer = optimize.minimize(lambda x: x @ x, [9, -9], **job)

    assert answer.x == pytest.approx([2, 2]) and answer.nfev <= 500


def test_array_as_args_is_spread_only_if_the_function_needs_that():
    for fun in (lambda x, a, b: (x[0] - a - b) ** 2, lambda x, ab: (x[0] - ab.sum()) ** 2):
        answer = kbo.minimize(fun, [(0, 9)], np.array([1, 2]), max_evaluations=100)
        assert answer.x == pytest.approx([3], abs=1e-6)


def test_dask_evaluates_a_repeated_point_afresh():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        answer = kbo.minimize(
            lambda x: np.random.default_rng().normal(),
            [(0, 1)],
            noisy=True,
            executor=client,
            workers=4,
            max_evaluations=100,
        )

    assert answer.best_value_error > 0.01

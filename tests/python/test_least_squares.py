import pickle
from pathlib import Path

import kbo
import numpy as np
import pytest
from common import essence
from scipy import optimize
from scipy.optimize import NonlinearConstraint


def test_least_squares_has_the_errors_of_a_straight_line():
    t = np.arange(8.0)
    y = 1 + 2 * t + np.array([1, -1, -2, 2, 1, 0, -2, 1]) / 10
    calls = []

    def residuals(b, t, *, y):
        calls.append(b)
        return b[0] + b[1] * t - y

    fit = kbo.least_squares(residuals, [0, 0], args=(t,), kwargs={"y": y})

    (slope, level), covariance = np.polyfit(t, y, 1, cov=True)
    assert fit.nfev == len(calls)
    assert fit.x == pytest.approx([level, slope], rel=1e-7)
    assert fit.standard_errors == pytest.approx(np.sqrt(np.diag(covariance))[::-1], rel=1e-5)
    assert fit.covariance == pytest.approx(covariance[::-1, ::-1], rel=1e-5)
    assert list(fit.fun) == list(residuals(fit.x, t, y=y))
    assert fit.cost == pytest.approx(fit.fun @ fit.fun / 2)


@pytest.mark.filterwarnings("ignore::kbo.KboWarning")
@pytest.mark.parametrize("bounds", [([0, 0], [1, 9]), [(0, 1), (0, 9)], (0, [1, 9])])
def test_least_squares_takes_scipys_bounds_and_plain_pairs(bounds):
    fit = kbo.least_squares(lambda b: np.r_[b - [3, 4], 1], bounds=bounds)
    assert fit.x == pytest.approx([1, 4], abs=1e-6)


@pytest.mark.filterwarnings("ignore::kbo.KboWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"x0": None},
        {"x0": None, "workers": 1, "vectorized": True, "output": "fit.h5"},
        {"method": "nanbu"},
        {"method": "bird"},
        {"noisy": True, "pass_seed": True},
        {"constraints": "x1 >= 2"},
        {"constraints": NonlinearConstraint(lambda b: b[0], 2, np.inf, keep_feasible=True)},
    ],
)
def test_least_squares_counts_the_call_that_finds_the_number_of_residuals(options):
    calls = []

    def residuals(b, seed=0):
        calls.extend(b.reshape(2, -1).T)
        return np.array([b[0] - 3, b[1] - 3, b[0] - b[1] + 1])

    job = dict(x0=[0, 0], bounds=([-9, -9], 9), particles=20, max_nfev=200) | options
    fit = kbo.least_squares(residuals, **job)

    assert fit.nfev == len(calls) <= 200
    assert "constraints" not in options or min(b[0] for b in calls) >= 2
    assert essence(fit) == essence(kbo.least_squares(residuals, **job, residuals=3, overwrite=True))


def test_least_squares_fits_predictions_to_a_table():
    Path("table.csv").write_text("y\n2.1\n3.9\n6.1\n7.9\n")

    fit = kbo.least_squares(lambda slope: slope * np.arange(1, 5), {"slope": 1}, data="table.csv")

    assert fit.parameters["slope"] == pytest.approx(59.8 / 30)
    assert list(fit.standard_errors) == ["slope"]


def test_one_nan_marks_a_failed_evaluation():
    def residuals(x):
        return np.nan if x[0] > 2.5 else [x[0] - 1, x[0] - 3]

    fit = kbo.least_squares(residuals, [0], bounds=(-5, 5), max_evaluations=300)

    assert fit.x == pytest.approx([2]) and fit.failed_evaluations > 0


def test_named_parameter_may_have_a_start_and_no_bounds():
    def residuals(a, k):
        return [a + 1, k + 300, k + 300]

    job = dict(bounds={"a": (0, 10)}, max_evaluations=300)
    with pytest.warns(kbo.KboWarning):
        fit = kbo.least_squares(residuals, {"a": 1, "k": 1}, **job)

    assert fit.parameters == pytest.approx({"a": 0, "k": -300})
    with pytest.raises(ValueError, match="kk"):
        kbo.least_squares(residuals, {"a": 1, "kk": 1}, **job)


@pytest.mark.filterwarnings("ignore::kbo.KboWarning")
@pytest.mark.parametrize("loss", ["linear", "huber", "soft_l1", "cauchy", "arctan"])
@pytest.mark.parametrize("most", [9, 1.9])
def test_losses_and_slopes_are_scipys(loss, most):
    t = np.arange(8.0)
    y = 1 + 2 * t + np.array([1, -1, -2, 30, 1, 0, -2, 1]) / 10

    def residuals(b):
        assert b[1] <= most
        return b[0] + b[1] * t - y

    arguments = residuals, [1, 1.8], "3-point", ([-9, -9], [9, most])
    expected = optimize.least_squares(*arguments, loss=loss, f_scale=0.5, ftol=None, gtol=1e-13)

    fit = kbo.least_squares(*arguments, loss=loss, f_scale=0.5, max_nfev=1000)

    assert fit.success and fit.cost == pytest.approx(expected.cost)
    for key in ("x", "fun", "jac", "grad", "optimality", "active_mask"):
        assert fit[key] == pytest.approx(expected[key], abs=1e-3), key
    assert np.array_equal(pickle.loads(pickle.dumps(fit)).jac, fit.jac)


def test_callback_sees_the_cost():
    costs = []

    def note(intermediate_result):
        costs.append(intermediate_result.cost)

    kbo.least_squares(lambda b: [b[0] - 2, 3], [0], callback=note, max_nfev=100)

    assert costs[-1] == pytest.approx(4.5)


def test_start_outside_scipys_bounds_is_refused():
    def residuals(b):
        return np.r_[b - [3, 4], 1]

    with pytest.raises(ValueError, match="x0 must lie within bounds"):
        kbo.least_squares(residuals, [3, 7], bounds=([0, 5], [1, 9]))
    fit = kbo.least_squares(residuals, [3, 7], bounds=[(0, 5), (1, 9)], max_nfev=100)
    assert fit.x == pytest.approx([3, 4])


def test_the_message_owns_up_to_an_unused_reserve():
    fit = kbo.least_squares(lambda b: b[0] * np.arange(4) - [0, 1, 3, 3], [1], max_evaluations=60)

    assert f"The last {60 - fit.nfev} were a reserve" in fit.message


def test_rough_fit_of_many_parameters_gains_before_it_refines_its_slopes():
    rng = np.random.default_rng(1)
    matrix, truth = rng.normal(size=(60, 40)), rng.uniform(1, 2, 40)
    values = []

    def residuals(x):
        noise = np.random.default_rng(list(x.view(np.uint32))).normal(0, 1e-2, 60)
        rows = matrix @ (x - truth) + noise
        values.append(rows @ rows)
        return rows

    kbo.least_squares(residuals, np.ones(40), bounds=(0, 3), local=True, max_evaluations=1000)

    assert min(values[:160]) < values[0] / 2

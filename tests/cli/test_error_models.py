"""Fits to real data: several series, losses, priors, forecasts, rough models and --local."""

import csv
import math
import sys
from pathlib import Path

import numpy as np
import pytest
from program import kbo, result

T = np.arange(20.0)
Y = 1 + 0.5 * T + 0.3 * np.sin(7 * T)
DESIGN = np.array([np.ones(20), T]).T
LINE = ["--fit", "a + b * t", "--data", "d.csv", "--response", "y", "--guess", "a=2,b=1", "--local"]


def write(**columns):
    rows = [",".join(map(str, row)) for row in zip(*columns.values())]
    Path("d.csv").write_text("\n".join([",".join(columns), *rows]))


def errors_of(answer):
    return list(answer["fit"]["standard_errors"].values())


def warnings_of(answer):
    return {warning["kind"]: warning["text"] for warning in answer["warnings"]}


def test_a_normal_prior_gives_ridge_regression():
    write(t=T, y=Y)
    answer = result("run", *LINE, "--errors", 0.3, "--prior", "*=normal(0, 0.1)")

    covariance = np.linalg.inv(DESIGN.T @ DESIGN / 0.09 + np.eye(2) / 0.01)
    assert answer["best_point"] == pytest.approx(covariance @ DESIGN.T @ Y / 0.09, rel=1e-5)
    assert errors_of(answer) == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-3)
    assert answer["stop_reason"] == "converged"


def fit_of_waves(count, *priors):
    """Twenty rows that scatter about 0 exactly as their deviations say."""
    write(t=T, y=0.3 * (-1) ** T)
    formula = " + ".join(f"a{k} * sin({k} * t / 20)" for k in range(1, count + 1))
    guess = ",".join(f"a{k}=0.001" for k in range(1, count + 1))
    job = ["--fit", formula, "--data", "d.csv", "--response", "y", "--errors", 0.3]
    return result("run", *job, "--guess", guess, "--local", *(f"--prior={p}" for p in priors))


@pytest.mark.parametrize("variables", [18, 25])
def test_each_prior_gives_back_a_degree_of_freedom(variables):
    answer = fit_of_waves(variables, "*=normal(0, 0.001)")

    assert answer["best_value"] == pytest.approx(20, rel=0.01)
    assert answer["fit"]["degrees_of_freedom"] == 20
    assert warnings_of(answer) == {}


def test_too_few_priors_leave_no_degree_of_freedom():
    assert fit_of_waves(25, "a1=normal(0, 1)")["fit"]["degrees_of_freedom"] == 0


def test_a_row_of_weight_zero_is_predicted_but_not_fitted():
    write(t=T, y=[*Y[:-1], 99], w=[1] * 19 + [0])
    answer = result("run", *LINE, "--weights", "w", "--fit-csv", "rows.csv")

    best = np.linalg.lstsq(DESIGN[:-1], Y[:-1], rcond=None)[0]
    assert answer["best_point"] == pytest.approx(best, rel=1e-5)
    last = list(csv.DictReader(Path("rows.csv").read_text().splitlines()))[-1]
    assert (float(last["observed"]), float(last["simulated"])) == pytest.approx(
        (99, best @ [1, 19])
    )


def test_an_outlier_is_named_and_a_robust_loss_ignores_it():
    write(t=T, y=Y + 40 * (T == 17))

    assert "row 19" in warnings_of(result("run", *LINE))["outlier"]
    robust = result("run", *LINE, "--loss", "cauchy", "--loss-scale", 0.5)
    assert robust["best_point"] == pytest.approx([1, 0.5], abs=0.15)


def test_counts_have_the_error_of_a_poisson_mean():
    write(y=[3, 0, 5, 4])
    answer = result(
        "run", "--fit", "m", "--data", "d.csv", "--loss", "poisson", "--var", "m=0.1:30"
    )

    assert [*answer["best_point"], *errors_of(answer)] == pytest.approx(
        [3, math.sqrt(3 / 4)], rel=1e-3
    )


def test_each_series_has_its_share_and_its_axes():
    write(t=T, p=Y, q=2 * Y - 1)
    job = ["--fit", "a + b * t", "--data", "d.csv", "--response", "p", "--response", "q"]

    series = result("run", *job, "--guess", "a=1,b=1", "--local", "-o", "f.h5")["fit"]["series"]

    assert list(series) == ["p", "q"]
    assert sum(row["share"] for row in series.values()) == pytest.approx(1)
    kbo("plot", "f.h5", "-o", "f.svg")
    assert "95% band" in Path("f.svg").read_text()


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_errors_and_forecasts_of_a_rough_model_are_those_of_the_smooth_one(noise):
    y = 9 * np.exp(-0.2 * T) + 0.3 * np.sin(7 * T)
    write(y=y)
    Path("model.py").write_text(
        "import math, random\n"
        "for line in open(0):\n"
        "    random.seed(line)\n"
        "    a, k = map(float, line.split())\n"
        "    values = [a * math.exp(-k * t) for t in (25, *range(20))]\n"
        f"    print(*(v * random.gauss(1, {noise}) for v in values), flush=True)\n"
    )
    job = ["--command", f"{sys.executable} -S model.py", "--data", "d.csv", "--returns", "later"]

    answer = result("run", *job, "--errors", 0.3, "--guess", "a=5,k=0.3", "--max-evaluations", 400)

    a, k = answer["best_point"]
    slopes = np.array(
        [np.exp(-k * np.append(25, T)), -a * np.append(25, T) * np.exp(-k * np.append(25, T))]
    )
    covariance = 0.09 * np.linalg.inv(slopes[:, 1:] @ slopes[:, 1:].T)
    expected = np.sqrt([*np.diag(covariance), slopes[:, 0] @ covariance @ slopes[:, 0]])
    found = [*errors_of(answer), answer["fit"]["output_errors"]["later"]]
    assert found == pytest.approx(expected, rel=0.1 if noise else 0.01)


def test_a_model_in_calendar_years_is_fitted_without_help():
    write(year=T + 2000, y=5 * np.exp(0.03 * T))
    job = ["--fit", "a * exp(b * year)", "--data", "d.csv", "--guess", "a=1,b=0.01"]

    assert result("run", *job, "--max-evaluations", 2000)["parameters"]["b"] == pytest.approx(
        0.03, rel=1e-4
    )


def test_local_does_not_call_a_cut_descent_converged():
    job = ["--expression", "100 * (x2 - x1^2)^2 + (1 - x1)^2", "--guess=-1.2,1", "--local"]

    assert result("run", *job, "--max-evaluations", 20)["stop_reason"] == "max-evaluations"
    whole = result("run", *job)
    assert (whole["stop_reason"], whole["best_point"]) == (
        "converged",
        pytest.approx([1, 1], abs=1e-4),
    )

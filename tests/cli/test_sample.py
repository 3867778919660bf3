"""kbo sample, against posteriors that are known in closed form."""

import csv
import math
import sys
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from program import kbo, refusal, result

T = np.arange(12.0)
Y = 1 + 0.5 * T + 0.3 * np.sin(7 * T)
LINE = ["--fit", "a + b * t", "--data", "d.csv", "--var", "a=-50:50", "--var", "b=-50:50"]
DESIGN = np.array([np.ones(12), T]).T


@pytest.fixture(autouse=True)
def data(in_own_folder):
    Path("d.csv").write_text("t,y\n" + "".join(f"{t},{y}\n" for t, y in zip(T, Y)))


def kinds_of(answer):
    return [warning["kind"] for warning in answer["warnings"]]


def assert_normal(answer, name, mean, sd):
    """The one test of all methods: each figure is within four of its Monte Carlo errors."""
    row, error = answer["posterior"][name], 4 * sd / math.sqrt(answer["effective_samples"])
    assert row["mean"] == pytest.approx(mean, abs=error)
    assert row["sd"] == pytest.approx(sd, abs=error)
    for key, level in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
        assert row[key] == pytest.approx(NormalDist(mean, sd).inv_cdf(level), abs=2.2 * error)


def assert_evidence(answer, expected):
    assert answer["log_evidence"] == pytest.approx(expected, abs=3 * answer["log_evidence_error"])


@pytest.mark.parametrize("method", ["auto", "smc", "cbs", "smoother"])
def test_linear_fit_with_normal_priors(method):
    job = [*LINE, "--errors", 0.3, "--prior", "*=normal(0, 2)", "--method", method]
    answer = result("sample", *job, *["--particles", 1000] * (method == "smoother"))

    covariance = np.linalg.inv(DESIGN.T @ DESIGN / 0.09 + np.eye(2) / 4)
    for name, mean, variance in zip("ab", covariance @ DESIGN.T @ Y / 0.09, np.diag(covariance)):
        assert_normal(answer, name, mean, math.sqrt(variance))
    assert answer["effective_samples"] >= 1000
    assert (answer["approximate"], kinds_of(answer)) == (method in ("cbs", "smoother"), [])
    if not answer["approximate"]:
        spread = 4 * DESIGN @ DESIGN.T + 0.09 * np.eye(12)
        assert_evidence(
            answer, -(Y @ np.linalg.solve(spread, Y) + np.linalg.slogdet(2 * np.pi * spread)[1]) / 2
        )


def test_unknown_deviation_gives_students_t():
    answer = result("sample", *LINE, "--samples", 8000)

    best, (squares,), *_ = np.linalg.lstsq(DESIGN, Y, rcond=None)
    error = math.sqrt(squares / 10 * np.linalg.inv(DESIGN.T @ DESIGN)[1, 1])
    # The quantiles of t and of chi-squared with 10 degrees of freedom.
    assert answer["posterior"]["b"]["q95"] == pytest.approx(
        best[1] + 1.812 * error, abs=0.1 * error
    )
    assert answer["posterior"]["deviation"]["q50"] == pytest.approx(
        math.sqrt(squares / 9.342), rel=0.02
    )


def test_each_series_has_its_own_deviation():
    rows = [f"{5 + 0.1 * (-1) ** i},{5 + 3 * (-1) ** i}\n" for i in range(40)]
    Path("d.csv").write_text("p,q\n" + "".join(rows))

    job = ["--fit", "m", "--data", "d.csv", "--response", "p", "--response", "q", "--var", "m=0:9"]
    posterior = result("sample", *job)["posterior"]

    medians = [posterior[name]["q50"] for name in ("deviation.p", "deviation.q")]
    assert medians == pytest.approx([0.1, 3], rel=0.05)
    assert posterior["m"]["sd"] == pytest.approx(0.1 / math.sqrt(37), rel=0.1)


def test_counts_give_a_gamma_distribution():
    Path("d.csv").write_text("y\n3\n0\n5\n")
    answer = result(
        "sample", "--fit", "m", "--data", "d.csv", "--loss", "poisson", "--var", "m=0:30"
    )

    assert (answer["posterior"]["m"]["mean"], answer["posterior"]["m"]["sd"]) == pytest.approx(
        (3, 1), abs=0.1
    )
    assert_evidence(answer, math.log(math.factorial(8) / 3**9 / 720 / 30))


@pytest.mark.parametrize("loss", ["huber", "soft-l1", "cauchy"])
def test_robust_losses_are_densities(loss):
    Path("d.csv").write_text("y\n0\n")
    job = ["--fit", "m", "--data", "d.csv", "--errors", 0.5, "--loss", loss, "--var", "m=-500:500"]

    assert_evidence(result("sample", *job), -math.log(1000))


@pytest.mark.parametrize("method", ["auto", "smc"])
def test_far_modes_get_their_weights(method):
    bell = "{} * exp(-((x1 - {c})^2 + (x2 - {c})^2) / (2 * {s}^2)) / (2 * pi * {s}^2)"
    formula = f"log({bell.format(0.3, c=-4, s=0.3)} + {bell.format(0.7, c=4, s=0.5)} + 1e-300)"

    answer = result(
        "sample", "--log-likelihood", formula, "--lower", -10, "--upper", 10, "--method", method
    )

    assert answer["posterior"]["x1"]["mean"] == pytest.approx(1.6, abs=0.45)
    assert_evidence(answer, -math.log(400))


def test_constraints_failures_logarithms_and_integers():
    formula = "-(n - 3)^2 / 2 + 0 * sqrt(x) + 0 * k"
    variables = ["--var", "x=-1:1", "--var", "n=0:3:int", "--var", "k=1:10000:log"]

    answer = result("sample", "--log-likelihood", formula, *variables, "--constraint", "x <= 0.5")

    chances = np.exp(-((np.arange(4) - 3) ** 2) / 2)
    assert answer["posterior"]["n"]["mean"] == pytest.approx(
        chances @ np.arange(4) / chances.sum(), abs=0.1
    )
    assert answer["posterior"]["x"]["mean"] == pytest.approx(0.25, abs=0.02)
    assert answer["posterior"]["k"]["q50"] == pytest.approx(100, rel=0.5)
    assert "failed-points" in kinds_of(answer)
    assert_evidence(answer, math.log(chances.mean() / 4))


def test_outputs_are_forecasts_and_draws_are_a_table():
    model = f"{sys.executable} -Su model.py"
    Path("model.py").write_text("for x in map(float, open(0)): print(-(x - 2) ** 2 / 2, 3 * x)")
    job = [
        "--command",
        model,
        "--returns",
        "fit,later",
        "--log-likelihood",
        "fit",
        "--var",
        "x=-9:9",
    ]

    answer = result("sample", *job, "--samples-csv", "draws.csv")

    assert_normal(answer, "later", 6, 3)
    rows = list(csv.DictReader(Path("draws.csv").read_text().splitlines()))
    assert (len(rows), list(rows[0])) == (1000, ["draw", "x", "fit", "later"])
    assert all(float(row["later"]) == pytest.approx(3 * float(row["x"]), rel=1e-5) for row in rows)


@pytest.mark.parametrize("method", ["auto", "smc", "cbs"])
def test_a_short_run_says_so_and_a_resume_adds_to_it(method):
    job = [*LINE, "--errors", 0.3, "--method", method, "--checkpoint", "c.h5"]
    short = result("sample", *job, "--max-evaluations", 700 if method == "auto" else 4000)
    assert {"cut-short", "no-samples"} & set(kinds_of(short))

    whole = result("resume", "c.h5", "--max-evaluations", 10**7)
    more = result("resume", "c.h5", "--samples", 3000)

    assert (kinds_of(whole), kinds_of(more)) == ([], [])
    assert 1000 <= whole["effective_samples"] < 3000 <= more["effective_samples"]


def test_known_points_spare_the_search():
    job = [
        "--fit",
        "a * exp(b * t)",
        *LINE[2:4],
        "--var",
        "a=0:9",
        "--var",
        "b=0:1",
        "--errors",
        0.3,
    ]
    kbo("run", *job, "--max-evaluations", 200, "--csv", "fit.csv")

    assert (
        result("sample", *job, "--known", "fit.csv")["evaluations"]
        < result("sample", *job)["evaluations"] - 300
    )


def test_auto_turns_to_the_smoother_for_a_small_budget():
    answer = result("sample", *LINE, "--errors", 0.3, "--max-evaluations", 150)

    assert (answer["approximate"], kinds_of(answer), answer["evaluations"]) == (
        True,
        ["smoother"],
        150,
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--expression", "x1", "--lower", 0, "--upper", 1], "needs a likelihood"),
        ([*LINE, "--method", "nanbu"], "is for kbo run"),
        ([*LINE, "--method", "smoother"], "deviations are known"),
        ([*LINE, "--constraint", "a == b"], "equality"),
        ([*LINE, "--log-likelihood", "a"], "--data has no meaning"),
        (["--log-likelihood", "-a^2", "--guess", "a=1", "--method", "smc"], "a has none"),
    ],
)
def test_refusals(arguments, words):
    assert words in refusal("sample", *arguments)


def test_without_bounds_there_is_no_evidence():
    answer = result("sample", "--log-likelihood", "-(a - 3)^2 / 8", "--guess", "a=1")

    assert_normal(answer, "a", 3, 2)
    assert answer["log_evidence"] is None


def test_figures():
    kbo("sample", *LINE, "--output", "s.h5")
    for figure, words in (("auto", "deviation"), ("bands", "90% band")):
        kbo("plot", "s.h5", "--figure", figure, "-o", f"{figure}.svg")
        assert words in Path(f"{figure}.svg").read_text()


def test_a_posterior_that_does_not_exist_is_warned_of():
    answer = result("sample", "--log-likelihood", "-a^2 + 0 * b", "--guess", "a=1,b=1")

    assert "draws of b" in answer["warnings"][-1]["text"]


@pytest.mark.parametrize("method", ["auto", "smc"])
def test_words_get_shares_and_a_small_discrete_space_hides_no_mode(method):
    job = ["--log-likelihood", "(w == oak ? log(3) : 0) - (n - 2)^2 / 2", "--method", method]

    answer = result("sample", *job, "--var", "w=ash,oak,elm", "--var", "n=0:5:int")

    shares = {word: row["share"] for word, row in answer["word_shares"].items()}
    assert shares == pytest.approx({"w=ash": 0.2, "w=oak": 0.6, "w=elm": 0.2}, abs=0.05)
    assert answer["posterior"]["w"]["mean"] is None
    assert answer["warnings"] == []

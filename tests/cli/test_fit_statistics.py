import csv
import json
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from program import REFERENCE_DATA, kbo, refusal, result

T = np.arange(14) * 3.0
Y = np.round(12 + 45 * np.exp(-T / 9) + 0.4 * np.sin(7 * T), 2)
SIGMA = np.round(0.2 + 0.01 * Y, 2)
DECAY = ["--fit", "a + b * exp(-t / tau)", "--data", "d.csv", "--guess", "a=10,b=40,tau=5"]
BOX = ["--data", "d.csv", "--lower", "0,0,0.1", "--upper"]
NUMBERED = ["--fit", "b1 + b2 * exp(-t / b3)", *BOX]
SLOPE, INTERCEPT = np.polyfit(T, Y, 1)
# The guess is on a wall, and fits as well as any point can.
VALLEY_TO_WALL = [
    *("--data", "d.csv", "--var", "b1=0:99", "--var", "b2=-2:0", "--var", "b3=0:9"),
    *("--guess", f"b1={INTERCEPT},b2=-2,b3={SLOPE / -2}", "--max-evaluations", 90),
]


@pytest.fixture(autouse=True)
def data(in_own_folder):
    rows = "".join(f"{t},{y},{s}\n" for t, y, s in zip(T, Y, SIGMA))
    Path("d.csv").write_text("t,y,s\n" + rows)


def closed_form(answer, sigma=None):
    """The covariance at the answer's point, from the model's own derivatives."""
    a, b, tau = answer["best_point"]
    decay = np.exp(-T / tau)
    jacobian = np.stack([np.ones_like(T), decay, b * T * decay / tau**2], axis=1)
    if sigma is not None:
        jacobian /= sigma[:, None]
    residuals = a + b * decay - Y
    variance = residuals @ residuals / (len(T) - 3) if sigma is None else 1
    return variance * np.linalg.inv(jacobian.T @ jacobian), np.sqrt(np.mean(residuals**2))


def errors_of(answer):
    return list(answer["fit"]["standard_errors"].values())


def warnings_of(answer):
    return {warning["kind"]: warning["text"] for warning in answer.get("warnings", [])}


def simulator(digits):
    Path("model.py").write_text(
        "import math, sys\n"
        "for line in sys.stdin:\n"
        "    a, b, tau = map(float, line.split())\n"
        "    print(line, end='', file=open('calls', 'a'))\n"
        f"    values = (a + b * math.exp(-t / tau) for t in {T.tolist()})\n"
        f"    print(*(f'{{v:.{digits}g}}' for v in values), flush=True)\n"
    )
    variables = ["--var", "a=0:50", "--var", "b=0:99", "--var", "tau=0.1:100:log"]
    return ["--command", f"{sys.executable} model.py", "--data", "d.csv", *variables]


@pytest.mark.parametrize("weights", [[], ["--errors", "s"]])
def test_figures_match_the_closed_form(weights):
    answer = result("run", *DECAY, *weights)

    covariance, rmse = closed_form(answer, SIGMA if weights else None)
    errors = np.sqrt(np.diag(covariance))
    fit = answer["fit"]
    assert list(fit["standard_errors"]) == ["a", "b", "tau"]
    assert errors_of(answer) == pytest.approx(errors, rel=1e-6)
    assert fit["correlations"] == pytest.approx(covariance / np.outer(errors, errors), abs=1e-6)
    assert fit["rmse"] == pytest.approx(rmse, rel=1e-9)
    assert (fit["rows"], fit["rows_skipped"], fit["degrees_of_freedom"]) == (14, 0, 11)
    assert not warnings_of(answer)


def test_text_file_and_other_ranks_give_the_same_figures():
    line = ["--fit", "a + b * (t + 90)", "--data", "d.csv", "--guess", "a=1,b=1"]
    printed = kbo("run", *line, "-o", "fit.h5").stdout
    answer = result("inspect", "fit.h5")

    assert f"± {errors_of(answer)[1]:.3g}\n" in printed
    assert f"{answer['fit']['correlations'][0][1]:.3f} between a and b" in printed
    assert "14 (12 degrees of freedom)" in printed
    shown = [line.split() for line in kbo("inspect", "fit.h5").stdout.splitlines()]
    assert all(line.split() in shown for line in printed.splitlines()[1:7])
    assert result("run", *line, ranks=2)["fit"] == answer["fit"]


def test_six_digits_of_a_simulator_are_enough_and_its_calls_are_counted():
    answer = result("run", *simulator(6), "--guess", "a=10,b=40,tau=5", "--max-evaluations", 150)

    assert errors_of(answer) == pytest.approx(np.sqrt(np.diag(closed_form(answer)[0])), rel=0.01)
    calls = Path("calls").read_text().splitlines()
    assert len(set(calls)) == len(calls) == answer["evaluations"] <= 150


def test_resumed_fit_has_the_figures_of_an_unbroken_one():
    kbo("run", *DECAY, "--max-evaluations", 20, "--checkpoint", "fit.h5")

    resumed = result("resume", "fit.h5", "--max-evaluations", 300)

    assert resumed == result("run", *DECAY, "--max-evaluations", 300)
    assert None not in errors_of(resumed)


@pytest.mark.parametrize("method", ["nanbu", "bird"])
@pytest.mark.parametrize("problem", [DECAY, [*NUMBERED, 99]], ids=["named", "numbered"])
def test_swarms_give_errors_too(method, problem):
    job = ["run", *problem, "--method", method, "--particles", 300, "--max-evaluations", 150_000]

    answer = result(*job)

    assert errors_of(answer) == pytest.approx(np.sqrt(np.diag(closed_form(answer)[0])), rel=1e-6)
    assert answer["evaluations"] <= 150_000
    assert result(*job, ranks=2) == answer


def test_study_keeps_each_runs_figures_through_its_journal_and_file():
    job = [*DECAY, "--var", "a=0:11", "--max-evaluations", 200]
    sweep = ["--sweep", "fit=a + b * exp(-t / tau),a + b * tau / (t + tau)"]
    for shard in (0, 1):
        kbo(
            "study",
            *job[2:],
            *sweep,
            "--runs",
            2,
            "--shard",
            f"{shard}/2",
            "-o",
            f"{shard}.h5",
            ranks=2,
        )

    answer = result("merge", "0.h5", "1.h5", "-o", "all.h5", "--csv", "runs.csv")

    best = answer["settings"][0]["best"]
    alone = result("run", *job, "--seed", best["seed"])
    assert best["fit"] == alone["fit"]
    assert errors_of(alone)[0] is None
    with Path("runs.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if int(row["seed"]) == best["seed"])
    assert [row["a.error"], float(row["tau.error"])] == ["", errors_of(alone)[2]]
    assert float(row["rmse"]) == alone["fit"]["rmse"]
    assert f"± {errors_of(alone)[2]:.3g}\n" in kbo("study", *job, "--runs", 1).stdout


def test_rows_with_gaps_are_skipped_or_refused():
    whole = result("run", *DECAY)
    Path("d.csv").write_text(Path("d.csv").read_text() + "50,NA,1\n,7,1\n")

    answer = result("run", *DECAY)

    assert answer["fit"] == {**whole["fit"], "rows_skipped": 2}
    assert "rows 16 and 17" in warnings_of(answer)["missing-values"]
    assert "row 16, column 2" in refusal("run", *DECAY, "--missing", "error")


@pytest.mark.parametrize(
    ("arguments", "kind", "words", "withheld"),
    [
        ([*DECAY, "--var", "tau=1:6:int"], "on-bound", "tau ended on its bound, 6;", [0]),
        ([*NUMBERED, "50,100,6"], "on-bound", "b3 ended on its bound, 6,", [2]),
        (
            ["--fit", "b1 + b2 * b3 * t", *BOX, 99, "--lower=-99"],
            "undetermined",
            "b2 and b3",
            [1, 2],
        ),
        (["--fit", "b1 + b2 * b3 * t", *VALLEY_TO_WALL], "undetermined", "b2 and b3", [1, 2]),
        (["--fit", "b1 - b2 * t + 0 * b3", *BOX, 99], "undetermined", "determine b3", [2]),
        ([*NUMBERED, 99, "--max-evaluations", 5], "no-error-bars", "at least 7", [0, 1, 2]),
        ([*DECAY, "--method", "nanbu", "--steps", 1], "not-converged", "short of", [0, 1, 2]),
        ([*DECAY, "--constraint", "a + b <= 55"], "on-constraint", "constraint", []),
    ],
)
def test_error_bar_that_would_mean_nothing_gives_way_to_a_warning(arguments, kind, words, withheld):
    if "--lower=-99" in arguments:
        arguments = [word for word in arguments if word not in ("--lower", "0,0,0.1")]
    answer = result("run", *arguments)

    assert words in warnings_of(answer)[kind]
    assert [k for k, error in enumerate(errors_of(answer)) if error is None] == withheld


def test_more_parameters_than_rows_are_warned_of():
    Path("d.csv").write_text("t,y\n0,50\n5,30\n")

    done = kbo("run", *DECAY, "--max-evaluations", 100)

    assert "more parameters than rows (3 to 2)" in done.stderr
    assert "±" not in done.stdout


def test_run_in_which_most_evaluations_failed_is_warned_of():
    model = ["--fit", "b1 + b2 * exp(-t / b3) + 0 * sqrt(b1 - 45)", *BOX, "50,100,100"]

    answer = result("run", *model, "--method", "nanbu", "--steps", 0)

    assert f"{answer['failed_evaluations']} of " in warnings_of(answer)["failures"]


@pytest.mark.parametrize("kind", ["formula", "simulator"])
def test_plot_shows_the_data_the_model_and_the_residuals(kind):
    problem = DECAY if kind == "formula" else [*simulator(17), "--guess", "a=10,b=40,tau=5"]
    answer = result("run", *problem, "--errors", "s", "--max-evaluations", 100, "-o", "fit.h5")
    a, b, tau = answer["best_point"]
    Path("d.csv").unlink()

    kbo("plot", "fit.h5", "-o", "fit.svg")

    with h5py.File("fit.h5") as file:
        fit = file["result/fit"]
        assert list(fit["abscissa"]) == list(T)
        assert Y + SIGMA * fit["residuals"][:] == pytest.approx(a + b * np.exp(-T / tau))
        if kind == "formula":
            assert fit["curve"][1] == pytest.approx(a + b * np.exp(-fit["curve"][0] / tau))
    drawn = Path("fit.svg").read_text()
    assert all(text in drawn for text in ("data − fit, in deviations", "tau = ", "14 rows"))


@pytest.mark.skipif(not (REFERENCE_DATA / "nist").is_dir(), reason="KBO_REFERENCE_DATA has no nist")
def test_errors_agree_with_scipy_on_the_nist_problems():
    curve_fit = pytest.importorskip("scipy.optimize").curve_fit
    compared = 0
    for problem in json.loads((REFERENCE_DATA / "nist/problems.json").read_text()):
        path = REFERENCE_DATA / f"nist/{problem['name']}.csv"
        table = np.genfromtxt(path, delimiter=",", names=True)
        start = np.array(problem["certified_parameters"]) * 1.01
        names = {**vars(np), "atan": np.arctan, **{n: table[n] for n in table.dtype.names}}
        formula = problem["model"].replace("^", "**")

        def model(_, *b, names=names, formula=formula):
            return eval(formula, {**names, **{f"b{k + 1}": value for k, value in enumerate(b)}})

        guess = "--guess=" + ",".join(map(repr, start.tolist()))
        job = ["--fit", problem["model"], "--data", path, guess, "--max-evaluations", 4000]
        answer = result("run", *job)
        # Some models have equal minima that differ in the order of their terms.
        near = np.array(answer["best_point"]) * 1.001
        tight = {"xtol": 1e-15, "ftol": 1e-15, "maxfev": 20000}
        point, covariance = curve_fit(model, None, table["y"], near, **tight)

        sums = [answer["best_value"], np.sum((model(None, *point) - table["y"]) ** 2)]
        if sums == pytest.approx([problem["certified_rss"]] * 2, rel=1e-4, abs=0):
            expected = np.sqrt(np.diag(covariance))
            assert errors_of(answer) == pytest.approx(expected, rel=0.01), problem["name"]
            compared += 1
    assert compared >= 24

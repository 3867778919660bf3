"""kbo explore: its designs, its indices and what it says when they are in doubt."""

import csv
import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from program import kbo, refusal, result

ISHIGAMI = ["--expression", "sin(x1) * (1 + 0.1 * x3^4) + 7 * sin(x2)^2"]
ISHIGAMI += ["--lower", -math.pi, "--upper", math.pi]
TOTALS = {"x1": 0.5576, "x2": 0.4424, "x3": 0.2437}
FIRSTS = {"x1": 0.3139, "x2": 0.4424, "x3": 0.0}
SQUARE = ["--lower", 0, "--upper", 1]


def indices(answer, key="total", output="value"):
    return {name: row[key] for name, row in answer["sensitivity"][output].items()}


def warnings_of(answer):
    return {warning["kind"]: warning["text"] for warning in answer["warnings"]}


def points_of(*arguments):
    kbo("explore", *arguments, "--output", "e.h5", "--overwrite")
    with h5py.File("e.h5") as file:
        return file["result/design/point"][:]


@pytest.mark.parametrize(
    ("design", "budget", "error"),
    [("auto", 200, 0.01), ("lhs", 300, 0.01), ("saltelli", 20000, 0.03)],
)
def test_indices_of_ishigamis_function(design, budget, error):
    answer = result("explore", *ISHIGAMI, "--design", design, "--max-evaluations", budget)

    assert answer["evaluations"] == budget
    assert indices(answer) == pytest.approx(TOTALS, abs=error)
    assert indices(answer, "first") == pytest.approx(FIRSTS, abs=error)
    assert list(indices(answer)) == ["x1", "x2", "x3"]
    for name, (low, high) in indices(answer, "total_interval").items():
        assert low - 1e-4 <= TOTALS[name] <= high + 1e-4
    assert answer["summary"]["value"]["mean"] == pytest.approx(3.5, abs=0.3)


def test_without_a_budget_it_stops_when_the_ranking_has_settled():
    answer = result("explore", "--expression", "3 * x1 + x2 + 0 * x3", *SQUARE)

    assert (answer["stop_reason"], answer["evaluations"]) == ("converged", 128)
    assert indices(answer) == pytest.approx({"x1": 0.9, "x2": 0.1, "x3": 0}, abs=1e-3)
    assert answer["could_be_fixed"] == {"x1": False, "x2": False, "x3": True}


def test_where_a_polynomial_fails_it_turns_to_pick_and_freeze():
    answer = result(
        "explore", "--expression", "sin(900 * x1) + 0.5 * x2", *SQUARE, "--max-evaluations", 4000
    )

    assert "pick-and-freeze" in warnings_of(answer)["poor-model"]
    assert indices(answer) == pytest.approx({"x1": 0.96, "x2": 0.04}, abs=0.08)


def test_a_few_blocks_are_not_worth_half_the_points():
    job = ["explore", "--expression", "sin(900 * x1) + 0.5 * x2", *SQUARE, "--max-evaluations", 300]

    assert result(*job)["sensitivity"] == result(*job, "--design", "sobol")["sensitivity"]


def test_the_extremes_are_those_of_all_evaluations():
    job = ["--expression", "x1 + x2 + x3", *SQUARE, "--design", "saltelli", "--max-evaluations", 50]
    for seed in range(4):
        answer = result("explore", *job, "--seed", seed, "-o", f"{seed}.h5")

        with h5py.File(f"{seed}.h5") as file:
            values = file["result/design/responses"][:]
        summary = answer["summary"]["value"]
        assert (summary["min"], summary["max"]) == (values.min(), values.max())


def test_a_small_budget_screens_by_morris():
    formula = "10 * x2 + x5^2 + 0 * x9"
    answer = result("explore", "--expression", formula, *SQUARE, "--max-evaluations", 25)

    assert "screening" in warnings_of(answer)
    assert answer["evaluations"] == 20
    assert list(indices(answer, "mu_star"))[:2] == ["x2", "x5"]
    assert answer["sensitivity"]["value"]["x2"] == pytest.approx(
        {"mu_star": 10, "sigma": 0}, abs=1e-9
    )
    assert "at least 10" in refusal(
        "explore", "--expression", formula, *SQUARE, "--max-evaluations", 9
    )


def test_priors_logarithms_integers_and_words_have_their_own_variances():
    variables = ["--var", "a=-inf:inf", "--prior", "a=normal(5, 2)", "--var", "k=1:1000:log"]
    variables += ["--var", "n=1:6:int", "--var", "w=oak,ash"]
    formula = "a + log(k) + n + 4 * (w == ash)"

    answer = result("explore", "--expression", formula, *variables, "--max-evaluations", 256)

    variances = {"a": 4, "k": math.log(1000) ** 2 / 12, "n": 35 / 12, "w": 4}
    whole = sum(variances.values())
    assert indices(answer) == pytest.approx({k: v / whole for k, v in variances.items()}, abs=2e-3)
    assert "two bounds or a --prior" in refusal("explore", "--expression", "a", "--guess", "a=1")


def test_failed_runs_are_left_out_and_placed():
    formula = "x1 + 2 * x2 + 0 * sqrt(0.8 - x2)"
    answer = result("explore", "--expression", formula, *SQUARE, "--max-evaluations", 200)

    assert "have x2 at 0.80" in warnings_of(answer)["failed-points"]
    assert answer["summary"]["value"]["max"] < 2.6


def test_many_failures_do_not_speak_of_a_better_point():
    formula = "x1 + sqrt(0.3 - x2)"
    answer = result("explore", "--expression", formula, *SQUARE, "--max-evaluations", 200)

    assert "failed-points" in warnings_of(answer)
    assert "failures" not in warnings_of(answer)


@pytest.mark.parametrize(
    ("limit", "share", "has_indices"), [(1.5, 0.875, True), (0.5, 0.125, False)]
)
def test_constraints_make_the_variables_dependent(limit, share, has_indices):
    job = ["--expression", "x1 + x2", *SQUARE, "--constraint", f"x1 + x2 <= {limit}"]
    answer = result("explore", *job, "--max-evaluations", 200)

    assert answer["feasible_share"] == pytest.approx(share, abs=0.02)
    assert "dependent-inputs" in warnings_of(answer)
    assert ("sensitivity" in answer) == has_indices


def test_each_series_has_its_misfit():
    Path("d.csv").write_text("site,y\np,1\np,2\nq,3\nq,4\n")
    job = ["--fit", "site == p ? a : b", "--data", "d.csv", "--series", "site", "--response", "y"]

    answer = result("explore", *job, "--var", "a=0:5", "--var", "b=0:5", "--max-evaluations", 64)

    assert indices(answer, output="misfit.p") == pytest.approx({"a": 1, "b": 0}, abs=1e-6)
    assert indices(answer, output="misfit.q") == pytest.approx({"a": 0, "b": 1}, abs=1e-6)


def test_designs_have_their_shapes():
    job = ["--expression", "x1 + x2", *SQUARE, "--max-evaluations"]
    for design in ("sobol", "lhs"):
        slices = np.sort(np.floor(64 * points_of(*job, 64, "--design", design)), axis=0)
        assert (slices == np.arange(64)[:, None]).all()
    cells = np.floor(8 * points_of(*job, 64, "--design", "sobol"))
    assert len(np.unique(cells, axis=0)) == 64
    grid = points_of(*job, 11, "--design", "grid")
    assert grid.tolist() == [[a, b] for a in (0, 0.5, 1) for b in (0, 0.5, 1)]


def test_a_resume_extends_sobols_sequence():
    job = [*ISHIGAMI, "--design", "sobol"]
    kbo("explore", *job, "--max-evaluations", 50, "--checkpoint", "c.h5")

    resumed = result("resume", "c.h5", "--max-evaluations", 150)

    whole = result("explore", *job, "--max-evaluations", 150)
    assert (resumed["sensitivity"], resumed["evaluations"]) == (whole["sensitivity"], 150)


def test_the_rows_of_a_table_are_run_as_they_are():
    job = ["--expression", "a * (w == ash)", "--var", "a=0:9", "--var", "w=oak,ash"]
    Path("cases.csv").write_text("note;w;a\nfirst;ash;1,5\nsecond;oak;2\n")

    answer = result("explore", *job, "--design", "cases.csv", "--csv", "out.csv")

    assert [
        float(row["value"]) for row in csv.DictReader(Path("out.csv").read_text().splitlines())
    ] == [1.5, 0]
    assert (answer["stop_reason"], "sensitivity" in answer) == ("complete", False)
    Path("cases.csv").write_text("w,a\nash,1\nelm,2\n")
    assert "case 2: w must be" in refusal("explore", *job, "--design", "cases.csv")
    assert "did you mean 'sobol'" in refusal("explore", *job, "--design", "sobel")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("r,R,g\n1,1,2\n1,1,3\n", "case 2: g must be 2, at which it is fixed, got '3'"),
        ("r,R\n1,9.5\n", "got '9.5'"),
        ("r\n1\n", "one column for both 'r' and 'R'"),
        ('"r" "R"\n"1" 0.5 0.7\n', "cases.csv:2: the header has 2 cells, but this row has 3"),
        ("r,R,status\n1,2,ok\n1,5,2,5,ok\n", "cases.csv:3: the header has 3 cells, but"),
        ("run r R mass\n1 0.5 1 2\n2 1 2\n", "this row has 3; write NA"),
    ],
)
def test_a_table_that_cannot_be_run_as_it_is_is_refused(table, words):
    job = ["--expression", "r + R + g", "--var", "r=0:9", "--var", "R=0:9", "--var", "g=2"]
    Path("cases.csv").write_text(table)

    assert words in refusal("explore", *job, "--design", "cases.csv")


@pytest.mark.parametrize("table", ["a,b,note\n1,2,first, by eye\n", "a;b;;\n1;2;;7\n"])
def test_notes_beside_the_cases_are_passed_over(table: str) -> None:
    job = ["--expression", "a + 10 * b", "--var", "a=0:9", "--var", "b=0:9"]
    Path("cases.csv").write_text(table)

    assert result("explore", *job, "--design", "cases.csv")["best_value"] == 21


def test_priors_are_no_part_of_an_explored_likelihood() -> None:
    job = ["--log-likelihood=-x^2", "--var", "x=-1:1", "--prior", "x=normal(0, 0.1)"]
    Path("cases.csv").write_text("x\n0.5\n")

    assert result("explore", *job, "--design", "cases.csv")["best_value"] == 0.25


@pytest.mark.parametrize("objective", [[], ["--objective", "q"], ["--objective", "p + q"]])
def test_the_value_is_printed_unless_it_repeats_an_output(objective):
    job = ["explore", "--command", "echo", "--command-mode", "once", "--returns", "p,q", *objective]
    job += ["--dim", 2, *SQUARE, "--max-evaluations", 20]

    text = kbo(*job).stdout

    assert text.count("value") == (3 if "p + q" in objective else 0)
    assert list(result(*job)["summary"]) == ["value", "p", "q"]


@pytest.mark.parametrize(
    "option",
    [
        "--pipeline",
        "--memory",
        "--inertia=0.5",
        "--locality=0.5",
        "--alpha-factor=1.1",
        "--alpha-ess=0.5",
        "--alpha-max=99",
        "--sigma-factor=0.9",
    ],
)
def test_the_options_of_a_kinetic_search_are_set_aside(option):
    job = ["explore", *ISHIGAMI, "--max-evaluations", 40]

    done = kbo(*job, "--method", "nanbu", option)

    assert f"{option.split('=')[0]} belongs to another command" in done.stderr
    assert "nanbu" not in done.stdout


def test_an_output_called_value_is_printed_once():
    job = ["explore", "--command", "echo", "--command-mode", "once", "--returns", "value,q"]

    text = kbo(*job, "--dim", 2, *SQUARE, "--max-evaluations", 20, "-o", "e.h5").stdout
    kbo("plot", "e.h5", "-o", "e.svg")

    assert "effect on value " in text and "value_" not in text
    assert "of value " in Path("e.svg").read_text() and "value_" not in Path("e.svg").read_text()


def test_a_prior_of_a_fixed_variable_does_not_count_as_ignored():
    job = ["--expression", "a + g", "--var", "a=0:1", "--var", "g=2", "--prior", "g=normal(2, 1)"]

    assert list(warnings_of(result("explore", *job))) == []
    assert list(warnings_of(result("run", *job, "--max-evaluations", 9))) == ["unused-prior"]


def test_a_budget_that_is_not_used_up_is_not_called_spent():
    job = ["explore", *ISHIGAMI, "--design", "morris", "--max-evaluations"]

    assert "the evaluation budget was spent" in kbo(*job, 20).stdout
    assert "all but 3 of the budget" in kbo(*job, 23).stdout


def test_its_evaluations_serve_a_search():
    explored = result("explore", *ISHIGAMI, "--max-evaluations", 100, "--csv", "e.csv")

    found = result("run", *ISHIGAMI, "--known", "e.csv", "--max-evaluations", 1)

    assert found["best_value"] <= explored["summary"]["value"]["min"]


def test_figures():
    kbo("explore", *ISHIGAMI, "--max-evaluations", 100, "--output", "e.h5")
    for figure, words in (("auto", "first order"), ("effects", "main effect")):
        kbo("plot", "e.h5", "--figure", figure, "-o", f"{figure}.svg")
        assert words in Path(f"{figure}.svg").read_text()

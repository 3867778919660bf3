"""--minima: several distinct minima, each refined."""

import csv
import json
import math
import shlex
import sys

import h5py
import numpy as np
import pytest
from program import kbo, refusal, result

HIMMELBLAU = "(x^2 + y - 11)^2 + (x + y^2 - 7)^2"
# Himmelblau, "Applied nonlinear programming" (1972).
FOUR = [(3, 2), (-2.805118, 3.131312), (-3.779310, -3.283186), (3.584428, -1.848126)]
PLANE = ("--var", "x=-6:6", "--var", "y=-6:6")


def run(formula, variables, wanted, *more, budget=6000, **options):
    limit = ("--max-evaluations", budget) if budget else ()
    stated = ("--expression", formula, *variables, "--minima", wanted)
    return result("run", *stated, *limit, *more, **options)


def declare(*variables):
    return [word for variable in variables for word in ("--var", variable)]


def assert_points(answer, expected, within=1e-4):
    points = np.array([minimum["point"] for minimum in answer["minima"]])
    assert len(points) == len(expected), answer["minima"]
    for point in expected:
        assert np.abs(points - point).max(axis=1).min() < within, answer["minima"]


@pytest.mark.parametrize("seed", range(1, 6))
def test_himmelblaus_four_minima_take_at_most_1000_evaluations(seed):
    answer = run(HIMMELBLAU, PLANE, 4, "--seed", seed, budget=1000)

    assert_points(answer, FOUR)
    assert answer["evaluations"] <= 1000
    assert answer["minima"][0]["point"] == answer["best_point"]
    assert answer["minima"][-1]["value"] < 1e-9


def test_a_function_with_fewer_minima_returns_fewer_and_ends_by_itself():
    answer = run(HIMMELBLAU, PLANE, 10, budget=None)

    assert_points(answer, FOUR)
    assert answer["stop_reason"] == "stalled"
    assert answer["warnings"] == []


def test_the_best_come_first_with_the_values_that_the_objective_returned(tmp_path):
    table = tmp_path / "all.csv"
    formula = "20 + x^2 + y^2 - 10*cos(2*pi*x) - 10*cos(2*pi*y)"

    answer = run(formula, PLANE, 5, "--csv", table, budget=20000)

    side = 0.994959
    assert_points(answer, [(0, 0), (side, 0), (-side, 0), (0, side), (0, -side)])
    values = [minimum["value"] for minimum in answer["minima"]]
    assert values == sorted(values)
    with table.open() as file:
        seen = {(float(r["x"]), float(r["y"])): float(r["value"]) for r in csv.DictReader(file)}
    assert [seen[tuple(m["parameters"].values())] for m in answer["minima"]] == values


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        ("(x - y)^2", 1),
        ("(x^2 + y^2 - 9)^2", 1),
        ("abs(x^2 + y^2 - 9)", 1),
        ("abs(y - x^2 + 2)", 1),
        ("min((x^2 + y^2 - 9)^2, abs(x - 5) + abs(y - 5))", 2),
        ("100*(y - x/2)^2 + sin(x)^2", 5),
        ("3 + (y - 2*sin(x))^2", 1),
        ("(x*y - 2)^2", 2),
        ("(x^2 - 4)^2 + 0*y", 2),
        ("(x^2 + y^2 - 4)^2 * (x^2 + y^2 - 25)^2", 2),
        ("7 + 0*x*y", 1),
        ("max(x^2 + y^2, 4)", 1),
        ("floor(abs(x)) + floor(abs(y))", 1),
        ("min(1, (x - 3)^2 + y^2, (x + 3)^2 + y^2)", 2),
        ("abs(x - y) + 0.01*(x + y)^2", 1),
        ("100*(y - x^2)^2 + (1 - x)^2", 1),
    ],
)
def test_a_valley_or_plateau_is_one_minimum(formula, count):
    assert len(run(formula, PLANE, 6, budget=20000)["minima"]) == count


def test_a_large_offset_hides_no_hill():
    answer = run("(x^2 - 1)^2 + y^2 + 1e9", PLANE, 4)
    assert_points(answer, [(1, 0), (-1, 0)], within=1e-2)


def test_a_saddle_at_the_guess_is_no_minimum():
    answer = run("(x^2 - 1)^2 + y^2", PLANE, 5, "--guess", "x=0,y=0")

    assert_points(answer, [(1, 0), (-1, 0)])


def test_maxima_on_walls_count():
    answer = run("(x - 1)^2", declare("x=-1:2"), 3, "--maximize")

    assert [(m["value"], m["point"]) for m in answer["minima"]] == [(4, [-1]), (1, [2])]


@pytest.mark.parametrize(
    ("formula", "constraint", "expected"),
    [
        ("x^2 + y^2", "x^2 - y^2 >= 4", [(2, 0), (-2, 0)]),
        ("x*y", "x^2 + y^2 == 2", [(1, -1), (-1, 1)]),
        ("-x*y", "x^2 + y^2 <= 2", [(1, 1), (-1, -1)]),
    ],
)
def test_minima_against_constraints(formula, constraint, expected):
    assert_points(run(formula, PLANE, 5, "--constraint", constraint), expected, within=2e-3)


@pytest.mark.parametrize("constraint", ["x^2 + y^2 >= 4", "x^2 + y^2 == 4"])
def test_a_valley_along_a_constraint_is_one_minimum(constraint):
    answer = run("x^2 + y^2", PLANE, 5, "--constraint", constraint)

    assert [m["value"] for m in answer["minima"]] == [pytest.approx(4, abs=1e-5)]


def test_no_feasible_point_gives_no_minimum():
    assert run("x + y", PLANE, 2, "--constraint", "x^2 + y^2 <= -1", status=3)["minima"] == []


@pytest.mark.parametrize(
    ("formula", "variables", "expected"),
    [
        ("(n^2 - 16)^2 + n", ["n=-9:9:int"], [(-4,), (4,)]),
        ("(n^2 - 9)^2 + (x - n)^2", ["n=-9:9:int", "x=-9:9"], [(-3, -3), (3, 3)]),
        ("(x - n)^2 + (n - 2)^2/10", ["n=-9:9:int", "x=-9:9"], [(2, 2)]),
        ("(n - 1234)^2 + (m + 77)^2", ["n=-9999:9999:int", "m=-999:999:int"], [(1234, -77)]),
        ("(log(x)^2 - 4)^2 + c", ["c=5", "x=1e-3:1e3:log"], [(5, math.e**2), (5, math.e**-2)]),
    ],
)
def test_integers_and_other_kinds_of_variable(formula, variables, expected):
    assert_points(run(formula, declare(*variables), 5), expected)


@pytest.mark.parametrize("other", ["m=-20:20:int", "m=-30:30"])
def test_a_valley_through_integers_is_one_minimum(other):
    assert len(run("(n - m)^2", declare("n=-20:20:int", other), 5)["minima"]) == 1


def test_a_hill_in_an_integer_parts_two_valleys():
    variables = [*PLANE, *declare("n=-3:3:int")]

    answer = run("(x^2 + y^2 - 4)^2 + abs(abs(n) - 1.5)", variables, 5, budget=20000)

    assert sorted(np.sign(minimum["point"][2]) for minimum in answer["minima"]) == [-1, 1]


def test_many_workers_report_the_best_minimum_while_its_valley_is_being_traced():
    answer = run("(x^2 + y^2 - 4)^2", PLANE, 5, "--workers", 64, budget=5000)

    assert [minimum["value"] for minimum in answer["minima"]] == [pytest.approx(0, abs=1e-9)]


def test_a_fit_shows_the_other_parameters_that_fit_as_well(tmp_path):
    data = tmp_path / "decay.csv"
    rows = [f"{t / 4},{math.exp(-t / 8) + math.exp(-t / 2)}" for t in range(20)]
    data.write_text("\n".join(["t,y", *rows]))
    model = ("--fit", "exp(-a*t) + exp(-b*t)", "--data", data, "--response", "y")

    for method in ("auto", "nanbu"):
        limits = ("--method", method, "--minima", 2, "--max-evaluations", 6000)
        answer = result("run", *model, *declare("a=0:5", "b=0:5"), *limits)

        assert_points(answer, [(0.5, 2), (2, 0.5)])
        assert answer["minima"][0]["value"] == answer["best_value"]


def test_a_point_that_is_not_refined_is_not_listed():
    answer = run(HIMMELBLAU, PLANE, 4, budget=25)

    assert answer["minima"] == []
    assert [warning["kind"] for warning in answer["warnings"]] == ["unrefined"]


def test_a_target_is_for_all_of_the_minima():
    answer = run(HIMMELBLAU, PLANE, 4, "--target", 1e-8, budget=None)

    assert answer["stop_reason"] == "target"
    assert_points(answer, FOUR)


SWARMS = [("nanbu",), ("bird",), ("cbo", "--locality", 0.1, "--sigma2", 1), ("nanbu", "--memory")]


@pytest.mark.parametrize("method", SWARMS)
def test_a_swarm_is_followed_by_the_same_search_on_any_ranks(method):
    swarm = ("--method", *method, "--particles", 100)

    answer = run(HIMMELBLAU, PLANE, 6, *swarm)

    assert_points(answer, FOUR)
    assert answer["evaluations"] <= 6000
    assert run(HIMMELBLAU, PLANE, 6, *swarm, ranks=3) == answer


@pytest.mark.parametrize("workers", [1, 8])
def test_the_search_after_a_swarm_holds_fixed_variables_and_ends_at_the_target(workers):
    swarm = ("--method", "nanbu", "--particles", 20, "--steps", 5, "--workers", workers)
    variables = [*declare("c=5"), *PLANE]

    answer = run(f"{HIMMELBLAU} + c", variables, 4, *swarm, "--target", 5 + 1e-8, budget=None)

    assert_points(answer, [(5, *point) for point in FOUR])
    # Without the target it would go on for 7200 evaluations.
    assert answer["evaluations"] < 5000


@pytest.mark.parametrize(
    "more", [(), ("--workers", 8), ("--method", "nanbu", "--particles", 50)], ids=str
)
def test_a_raised_budget_on_other_ranks_gives_the_same_answer(tmp_path, more):
    formula = "min((x^2 + y^2 - 9)^2, abs(x - 5) + abs(y - 5))"
    file = tmp_path / "run.h5"
    run(formula, PLANE, 3, *more, "-o", file, budget=333)
    kbo("resume", file, "--max-evaluations", 1500)

    resumed = result("resume", file, "--max-evaluations", 30000, ranks=2)

    assert resumed == run(formula, PLANE, 3, *more, budget=30000)
    assert len(resumed["minima"]) == 2


def test_the_search_after_a_swarm_repeats_no_evaluation(tmp_path):
    program = "sh -c 'echo $1 $2 >> calls; echo $((($1 - 2) * ($1 - 2) + $2))' sh"
    job = ["--command", program, "--command-mode", "once", *declare("a=1:5:int", "b=1:5:int")]

    answer = result("run", *job, "--method", "nanbu", "--particles", 20, "--minima", 2)

    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(set(calls)) == len(calls) == answer["evaluations"]
    assert_points(answer, [(2, 1)])


def test_the_search_after_a_swarm_heeds_the_time_limit():
    # Left to itself, it would make 200 million evaluations.
    job = ["--function", "rastrigin", "--dim", 1000, "--method", "nanbu", "--steps", 1]

    answer = result("run", *job, "--minima", 1000, "--time-limit", 1, ranks=2)

    assert answer["stop_reason"] == "time-limit"


def test_workers_find_them_through_a_program():
    script = (
        "import sys\nfor line in sys.stdin:\n x, y = map(float, line.split())\n"
        " print((x*x + y - 11)**2 + (x + y*y - 7)**2, flush=True)"
    )
    command = ("--command", shlex.join([sys.executable, "-c", script]), *PLANE, "--minima", 4)
    limits = ("--workers", 8, "--max-evaluations", 2000)

    answer = result("run", *command, *limits, "--max-running", 2)

    assert_points(answer, FOUR)
    assert result("run", *command, *limits, "--max-running", 1) == answer


@pytest.mark.parametrize("budget", [25, 1000])
def test_the_file_and_the_text_have_them(tmp_path, budget):
    file = tmp_path / "run.h5"

    minima = run(HIMMELBLAU, PLANE, 4, "-o", file, budget=budget)["minima"]

    assert result("inspect", file)["minima"] == minima
    assert f"{len(minima)} found" in kbo("inspect", file).stdout
    with h5py.File(file) as stored:
        assert stored["result/minima/point"][:].tolist() == [m["point"] for m in minima]


@pytest.mark.parametrize(
    "variables",
    [["x=-6:6"], ["x=-6:6", "n=1,2,8"], ["x=-6:6", "n=1e-2:1e2:log", "m=0:5:int"]],
    ids=len,
)
def test_the_plot_shows_them(tmp_path, variables):
    file, image = tmp_path / "run.h5", tmp_path / "run.svg"
    formula = "+".join(["(x^2 - 4)^2", "(n - 2)^2", "m"][: len(variables)])
    run(formula, declare(*variables), 3, "-o", file, budget=2000)

    kbo("plot", file, "-o", image)

    assert "minimum" in image.read_text()


def test_a_study_keeps_the_minima_of_each_run(tmp_path):
    file, table = tmp_path / "study.h5", tmp_path / "runs.csv"
    stated = ("--expression", HIMMELBLAU, *PLANE, "--max-evaluations", 1500, "--runs", 2)

    done = kbo("study", *stated, "--sweep", "minima=2,6", "-o", file, "--csv", table, "--json")

    settings = json.loads(done.stdout)["settings"]
    assert [setting["mean_minima_found"] for setting in settings] == [2, 4]
    best = settings[1]["best"]
    alone = run(HIMMELBLAU, PLANE, 6, "--seed", best["seed"], budget=1500)
    assert best["minima"] == alone["minima"]
    assert result("inspect", file)["settings"] == settings
    with table.open() as rows:
        assert [row["minima_found"] for row in csv.DictReader(rows)] == ["2", "2", "4", "4"]


def test_what_makes_no_sense_is_refused(tmp_path):
    stated = ("run", "--expression", HIMMELBLAU, *PLANE, "--max-evaluations", 100)
    kbo(*stated, "--minima", 2, "-o", tmp_path / "run.h5")

    assert "noise" in refusal(*stated, "--minima", 2, "--noisy")
    assert "minima" in refusal(*stated, "--minima", 0)
    assert "minima" in refusal("resume", tmp_path / "run.h5", "--minima", 3)
    assert "minima" not in result(*stated)

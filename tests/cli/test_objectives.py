"""Several objectives: the front is true, near the real one, and shown in every form."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from program import kbo, refusal, result, started

SPHERES = ["--objectives", "x1^2 + x2^2, max -(x1 - 2)^2 - x2^2", "--lower", -5, "--upper", 5]
SWARM = ["--particles", 128, "--steps", 150, "--epsilon", 0.1, "--sigma2", 2]


def values_of(answer):
    return np.array([row["values"] for row in answer["front"]])


@pytest.mark.parametrize("method", ["auto", "nanbu", "cbo"])
def test_front_is_evaluated_feasible_undominated_and_near_the_true_one(method):
    limit = ["--max-evaluations", 300] if method == "auto" else SWARM
    job = [*SPHERES, "--constraint", "x2 >= 0.5", "--method", method, *limit, "--csv", "all.csv"]

    answer = result("run", *job)

    rows = [
        row
        for row in csv.DictReader(Path("all.csv").read_text().splitlines())
        if row["status"] == "ok"
    ]
    x = np.array([[float(row["x1"]), float(row["x2"])] for row in rows])
    costs = np.array([(x**2).sum(axis=1), ((x - [2, 0]) ** 2).sum(axis=1)]).T
    for row, own in zip(answer["front"], values_of(answer) * [1, -1]):
        assert row["point"] in x.tolist() and row["point"][1] >= 0.5
        assert own == pytest.approx(costs[x.tolist().index(row["point"])], rel=1e-12)
        assert not np.any(np.all(costs < own * (1 - 1e-12), axis=1))
    assert np.median([row["point"][1] for row in answer["front"]]) < 0.52
    assert values_of(answer)[[0, -1], [0, 1]] == pytest.approx([0.25, -0.25], abs=0.05)


def test_hypervolume_knee_and_spread():
    answer = result("run", *SPHERES, "--front", 20, "--front-csv", "front.csv")

    costs, reference = values_of(answer) * [1, -1], np.array(answer["reference_point"]) * [1, -1]
    widths = np.diff([*costs[:, 0], reference[0]])
    assert answer["hypervolume"] == pytest.approx(widths @ (reference[1] - costs[:, 1]))
    assert (answer["stop_reason"], len(costs)) == ("stalled", 20)
    assert answer["best_point"] == pytest.approx([1, 0], abs=0.1)
    gaps = np.hypot(*np.diff(costs, axis=0).T)
    assert gaps.max() < 2.5 * gaps.min()
    assert len(Path("front.csv").read_text().splitlines()) == 21
    assert all(
        words in kbo("run", *SPHERES).stdout for words in ("least x1^2", "most -(x1", "knee")
    )


def test_concave_front_of_three_in_any_units():
    radius = "(1 + (x3 - 0.5)^2)"
    parts = ["1e6 * cos(x1) * cos(x2)", "cos(x1) * sin(x2)", "1e-6 * sin(x1)"]
    formulas = ", ".join(f"{radius} * {part}" for part in parts)

    answer = result(
        "run", "--objectives", formulas, "--lower", 0, "--upper", 1.57, "--max-evaluations", 600
    )

    values = values_of(answer) * [1e-6, 1, 1e6]
    assert np.median(np.linalg.norm(values, axis=1)) < 1.01
    assert values.max(axis=0).min() > 0.98 and values.min(axis=1).max() > 0.45


def test_integers_words_and_failures():
    formulas = "n + 9 * (w != ash) + sqrt(x), (5 - n)^2 + x"
    variables = ["--var", "n=1:9:int", "--var", "w=oak,ash,elm", "--var", "x=-1:1"]

    answer = result("run", "--objectives", formulas, *variables, "--max-evaluations", 600)

    assert answer["failed_evaluations"] > 0
    assert {(row["parameters"]["n"], row["parameters"]["w"]) for row in answer["front"]} == {
        (n, "ash") for n in range(1, 6)
    }


def test_an_equality_is_met():
    answer = result(
        "run", *SPHERES, "--constraint", "x2 == 1 + 0.1 * x1^2", "--max-evaluations", 500
    )

    assert len(answer["front"]) > 20
    assert np.ptp(values_of(answer)[:, 0]) > 3


def test_a_tiny_feasible_region_is_found_and_check_takes_the_same_options():
    job = [*SPHERES, "--constraint", "(x1 - 1)^2 + (x2 - 3)^2 <= 1e-6"]

    assert len(result("run", *job, "--max-evaluations", 100)["front"]) > 5
    kbo("check", *SPHERES)


def test_an_empty_front_says_how_near_it_came():
    job = [*SPHERES, "--constraint", "x1^2 + 1 <= 0", "--steps", 20]

    errors = kbo("run", *job, status=3).stderr

    assert "the nearest breaks the constraints by 1" in errors


def test_a_budget_that_cannot_be_spent_does_not_keep_a_hopeless_search_going():
    job = ["run", *SPHERES, "--constraint", "x1^2 + 1 <= 0"]

    steps = result(*job, "--max-evaluations", 100, status=3)["steps"]

    assert steps == result(*job, status=3)["steps"]


def test_known_points_join_the_front():
    first = result("run", *SPHERES, "--max-evaluations", 60, "--csv", "old.csv")

    assert len(
        result("run", *SPHERES, "--known", "old.csv", "--max-evaluations", 1)["front"]
    ) >= len(first["front"])


def test_front_can_be_inspected_during_a_run():
    model = "while read -r x; do sleep 0.01; echo $x; done"
    job = ["--command", model, "--returns", "y", "--objectives", "y, max y^2", "--var", "x=1:2"]
    with started("run", *job, "--max-evaluations", 10**6, "--checkpoint", "c.h5") as running:
        running.wait_for(Path("c.h5").exists, "its checkpoint")
        running.wait_for(
            lambda: len(json.loads(kbo("inspect", "c.h5", "--json").stdout)["front"]) > 5, "a front"
        )


def test_a_paused_run_shows_the_front_that_it_printed():
    model = "while read -r x; do sleep 0.01; echo $x; done"
    job = ["--command", model, "--returns", "y", "--objectives", "y, max y^2", "--var", "x=1:2"]
    paused = kbo("run", *job, "--time-limit", 0.5, "--checkpoint", "c.h5", "--json", status=None)

    shown = json.loads(kbo("inspect", "c.h5", "--json").stdout)

    assert shown["front_size"] == json.loads(paused.stdout)["front_size"] > 0


def test_a_study_compares_settings_at_one_reference_point():
    answer = result("study", *SPHERES, "--sweep", "max-evaluations=12,200", "--runs", 3)

    few, many = (setting["mean_hypervolume"] for setting in answer["settings"])
    assert 0 < few < many


def test_pestpp_mou_case():
    Path("m.tpl").write_text("ptf ~\n~ x            ~\n")
    Path("m.ins").write_text("pif ~\nl1 !cost! !gain! !size!\n")
    Path("m.sh").write_text("awk '{ print $1 * $1, $1, $1 }' m.in > m.out\n")
    Path("m.pst").write_text(
        "pcf\n* control data\nrestart estimation\n1 3 1 0 3\n1 1 single point\n"
        "5 2 0.3 0.03 10\n3 3 0.001\n0.1\n30 0.01 3 3 0.01 3\n1 1 1\n"
        "* parameter groups\ng relative 0.01 0 switch 2 parabolic\n"
        "* parameter data\nx none relative 1 0.5 4 g 1 0 1\n"
        "* observation groups\nless_than_a\ngreater_than_b\nless_than_c\n"
        "* observation data\ncost 0 1 less_than_a\ngain 0 1 greater_than_b\nsize 3 1 less_than_c\n"
        "* model command line\nsh m.sh\n* model input/output\nm.tpl m.in\nm.ins m.out\n"
        "++mou_objectives(cost,gain)\n"
    )

    gains = values_of(result("run", "--pest", "m.pst", "--max-evaluations", 60))[:, 1]

    assert (gains.min(), gains.max()) == pytest.approx((0.5, 3), abs=0.02)


@pytest.mark.parametrize(
    "option", [["--target", 1], ["--maximize"], ["--minima", 2], ["--local"], ["--noisy"]]
)
def test_what_has_no_meaning_is_refused_by_name(option):
    assert f"{option[0]} has no meaning with --objectives" in refusal("run", *SPHERES, *option)


@pytest.mark.parametrize(
    "formulas", ["x1, 1 - x1", "x1, x2, 2 - x1 - x2", "x1, x2, 1 - x1, 1 - x2"]
)
def test_figure(formulas):
    kbo(
        "run",
        "--objectives",
        formulas,
        "--lower",
        0,
        "--upper",
        1,
        "--max-evaluations",
        60,
        "-o",
        "f.h5",
    )
    kbo("plot", "f.h5", "-o", "f.svg")

    assert "hypervolume" in Path("f.svg").read_text()


def test_an_objective_that_is_a_variable_has_one_column():
    text = kbo("run", "--objectives", "n, 1 / n", "--var", "n=1:5:int").stdout

    assert "on the front n 1 / n least n 1 1 least" in " ".join(text.split())

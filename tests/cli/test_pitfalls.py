"""Input that is well formed, and would give a wrong answer or lose a file without a word."""

from pathlib import Path

import pytest
from program import kbo, refusal, result

XY = ["--var", "x=0:5", "--var", "y=0:5", "--max-evaluations", 60]
DECAY = ["--fit", "a * exp(-k * x)", "--guess", "a=1,k=1", "--max-evaluations", 200]
ROWS = "x,y\n0,2.0\n1,1.5\n2,1.1\n3,0.8\n"
TEMPLATED = ["--command", "awk '{print ($1 - $2)^2}' in", "--template", "in.tpl", "--var", "x=-5:5"]


def kinds_of(*arguments):
    answer = result("run", *arguments, status=None)
    return [warning["kind"] for warning in answer.get("warnings", [])]


@pytest.mark.parametrize(
    ("formula", "warns"),
    [
        ("1 < x < 3 ? -x : y", True),
        ("y + (0 <= x - 1 <= 2)", True),
        ("1 < x && x < 3 ? -x : y", False),
        ("(1 < x) < y", False),
        ("x < 1 ? y < 2 : max(x > 2, y > 2)", False),
    ],
)
def test_chained_comparison_gets_a_warning(formula, warns):
    assert ("chained-comparison" in kinds_of("--expression", formula, *XY)) == warns


@pytest.mark.parametrize(
    ("constraint", "kinds"),
    [
        ("x + y == 5e-7", ["loose-equality"]),
        ("5e-7 == x + y", ["loose-equality"]),
        ("y - x == -5e-7", ["loose-equality"]),
        ("x + y - 5e-7 == 0", ["loose-equality"]),
        ("5e-7 * x + 1 == y", []),
        ("x / (y + 1e-9) == 1", []),
        ("x - y == 0", []),
        ("x <= 5e-7", []),
        ("1 <= x <= 2", []),
        ("(1 < x < 2) >= 1", ["chained-comparison"]),
    ],
)
def test_doubtful_constraint_gets_a_warning(constraint, kinds):
    job = ["--expression", "x + y", *XY, "--constraint", constraint]
    found = kinds_of(*job, "--constraint-tolerance", 1e-5)
    assert [kind for kind in found if kind != "infeasible"] == kinds


def test_word_variables_are_compared_only_where_places_stand_for_words():
    job = ["run", "--expression", "(a != oak) + (b != pine)", "--constraint", "a == b"]

    assert "same words" in refusal(*job, "--var", "a=steel,oak", "--var", "b=oak,pine")
    found = result(*job, "--var", "a=oak,pine", "--var", "b=oak,pine")["parameters"]
    assert found["a"] == found["b"]


def test_true_is_never_taken_for_its_place():
    assert "f == [true]" in refusal("run", "--expression=-f", "--var", "f=true,false")


def test_word_that_starts_as_a_number_is_never_taken_for_its_place():
    resistors = ["--var", "R=1k,2.2k,4.7k"]

    assert "R == [1k]" in refusal("run", "--expression", "abs(R - 2000)", *resistors)
    found = result("run", "--expression", "R != [2.2k]", *resistors)["parameters"]
    assert found == {"R": "2.2k"}


@pytest.mark.parametrize(
    ("header", "model", "warns"),
    [
        ("x,e,y", "a * e^x", True),
        ("x,e,y", "a * [e]^x + _e", False),
        ("time,T (K),y", "a * t", True),
        ("t (s),T,y", "a * t", True),
        ("time,T (K),y", "a * T", False),
        ("time,T (K),y", "a * t + time", False),
        ("x,T,Y", "a * t", False),
    ],
)
def test_name_that_may_mean_another_column_gets_a_warning(header, model, warns):
    Path("d.csv").write_text(header + "\n1,3,1\n2,4,2\n3,6,4\n")

    kinds = kinds_of("--fit", model, "--data", "d.csv", "--guess", "a=1", "--steps", 5)

    assert ("doubtful-column" in kinds) == warns


def test_model_that_always_fails_names_a_row():
    Path("d.csv").write_text(ROWS)
    job = ["run", "--fit", "a * log(x)", "--data", "d.csv", "--guess", "a=1"]

    assert "such as the one with x = 0" in refusal(*job, status=1)


@pytest.mark.parametrize(
    ("side", "guess", "warns"),
    [("0:1e5", 0, True), ("0:1e3", 0, False), ("0:1e10", 0, False), ("-1e6:1e6", 1, False)],
)
def test_plausible_bound_that_counts_as_none_gets_a_warning(side, guess, warns):
    job = ["--expression", "f^2", f"--var=f={side}", "--guess", f"f={guess}", "--steps", 3]
    assert ("huge-bounds" in kinds_of(*job)) == warns


def test_maximised_fit_gets_a_warning():
    Path("d.csv").write_text(ROWS)
    assert "worst-fit" in kinds_of(*DECAY, "--data", "d.csv", "--maximize")


@pytest.mark.parametrize(("width", "kinds"), [(0.1, ["lonely-particles"]), (1, [])])
def test_locality_that_freezes_the_swarm_gets_a_warning(width, kinds):
    job = ["--function", "sphere", "--dim", 20, "--method", "cbo", "--particles", 100, "--steps", 1]
    assert kinds_of(*job, "--locality", width) == kinds


@pytest.mark.parametrize("known", ["old.h5", "old.csv"])
def test_formula_takes_only_the_points_of_known_evaluations(known):
    Path("d.csv").write_text(ROWS)
    kbo("run", *DECAY, "--data", "d.csv", "-o", "old.h5", "--csv", "old.csv")
    Path("d.csv").write_text(ROWS + "4,0.9\n5,0.2\n")

    answer = result("run", *DECAY, "--data", "d.csv", "--known", known)

    fresh = result("run", *DECAY, "--data", "d.csv")
    assert answer["best_value"] == pytest.approx(fresh["best_value"], rel=1e-9)


def test_edited_template_stops_a_resume_and_casts_doubt_on_known_values():
    Path("in.tpl").write_bytes(b"{{x}} 1\n")
    kbo("run", *TEMPLATED, "--max-evaluations", 9, "-o", "run.h5")
    again = [*TEMPLATED, "--max-evaluations", 3, "--known", "run.h5"]
    assert kinds_of(*again) == []

    Path("in.tpl").write_bytes(b"{{x}} 3\n")
    assert "templates have changed" in refusal("resume", "run.h5", "--max-evaluations", 12)
    assert "known-objective" in kinds_of(*again)

    Path("in.tpl").write_bytes(b"{{x}} 1\r\n")
    assert result("resume", "run.h5", "--max-evaluations", 12)["evaluations"] == 12


@pytest.mark.parametrize(("before", "now"), [(None, 0.5), (0.1, 0.5), (0.1, None)])
def test_known_predictions_hold_under_other_errors(before, now):
    def errors(size):
        return [] if size is None else ["--errors", size]

    job = ["--command", "echo", "--command-mode", "once", "--data", "d.csv", "--response", "obs"]
    job += XY[:4]
    Path("d.csv").write_text("obs\n1\n2\n")
    kbo("run", *job, *errors(before), "--max-evaluations", 6, "-o", "old.h5")
    again = [*job, *errors(now), "--max-evaluations", 1, "--known", "old.h5"]

    answer = result("run", *again)

    assert "known-objective" not in [warning["kind"] for warning in answer["warnings"]]
    x, y = answer["best_point"]
    assert answer["best_value"] == pytest.approx(((x - 1) ** 2 + (y - 2) ** 2) / (now or 1) ** 2)
    Path("d.csv").write_text("obs\n1\n3\n")
    assert "known-objective" in kinds_of(*again)


def test_known_failures_are_counted():
    Path("old.csv").write_text("n,value\n1,4\n2,\n")
    job = ["--command", "cat", "--var", "n=1:3:int", "--known", "old.csv"]
    assert kinds_of(*job) == ["known-failures"]


@pytest.mark.parametrize(
    "job",
    [
        ["run", *DECAY, "--data", "input", "--csv", "./input"],
        ["run", *DECAY, "--data", "input", "--output", "input"],
        ["study", *DECAY, "--data", "input", "--summary-csv", "input"],
        ["run", "--command", "sh input", *XY, "--csv", "input"],
        ["run", "--expression", "x + y", *XY, "--known", "input", "--csv", "input"],
        ["train", "--images", "input", "--labels", "input", "--checkpoint", "input"],
        ["merge", "input", "--csv", "input"],
    ],
)
def test_result_never_replaces_an_input(job):
    Path("input").write_text(ROWS)

    assert "is an input" in refusal(*job, "--overwrite")
    assert Path("input").read_text() == ROWS


def test_result_never_replaces_its_config_file():
    Path("job").write_text(config := "function = sphere\ndim = 2\nsteps = 3\n")

    assert "is an input" in refusal("run", "--config", "job", "--csv", "job", "--overwrite")
    assert Path("job").read_text() == config

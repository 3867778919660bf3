"""A run's evaluations: exported, read while it runs, drawn, and used for a new run."""

import sys
from pathlib import Path

import pytest
from farm import METHODS, lines_in, rows_of, sleeping, small_job
from program import kbo, refusal, result, started
from test_plot import labels
from test_simulator import BOX, ONCE, warnings_of

DESIGN = ["--var", "gap=1e-3:1:log", "--var", "n=1:9:int", "--var", "metal==steel,$b$;rass"]
# Fails for n = 4.
MODEL = (
    'while read -r a n m; do echo $a $n $m >> calls; [ $n = 4 ] && echo nan || echo "$a $n"; done'
)
NAMED = ["run", "--command", MODEL, *DESIGN, "--returns", "mass,status"]
NAMED += ["--constraint", "status >= 3", "--workers", 3]


@pytest.fixture(autouse=True)
def known_python(monkeypatch):
    monkeypatch.setenv("KBO_PYTHON", sys.executable)


def without_times(path):
    return [{**row, "seconds": None} for row in rows_of(path)]


def test_csv_has_every_call_by_name_with_every_digit():
    answer = result(*NAMED, "--max-evaluations", 80, "--csv", "all.csv", ranks=2)

    rows = rows_of("all.csv")
    assert (
        lines_in("all.csv")[0] == "evaluation,gap,n,metal,mass,status_output,value,status,seconds"
    )
    # An apostrophe keeps a spreadsheet from running the word that starts with "=".
    assert {row["metal"] for row in rows} == {"'=steel", "$b$;rass"}
    calls = [line.split() for line in lines_in("calls")]
    assert sorted(
        (float(row["gap"]), row["n"], row["metal"].lstrip("'")) for row in rows
    ) == sorted((float(gap), n, metal) for gap, n, metal in calls)
    assert len(rows) == answer["evaluations"]
    for row in rows:
        expected = ("failed", "") if row["n"] == "4" else ("ok", row["gap"])
        assert (row["status"], row["value"]) == expected
    assert sorted(path.name for path in Path().iterdir()) == ["all.csv", "calls"]


@pytest.mark.parametrize("method", METHODS)
def test_csv_of_a_formula_is_the_same_on_any_ranks_and_across_a_resume(method):
    job = ["run", "--expression", "(x1 - 1)^4 + x2^2", *BOX, *METHODS[method], "--maximize"]
    answer = result(*job, "--max-evaluations", 200, "--csv", "whole.csv")

    kbo(*job, "--max-evaluations", 96, "--csv", "parts.csv", "--checkpoint", "s.h5", ranks=3)
    kbo("resume", "s.h5", "--max-evaluations", 200, ranks=2)

    rows = without_times("whole.csv")
    # A swarm's consensus comes last, and the first part had one too.
    assert without_times("parts.csv")[: len(rows) - 1] == rows[:-1]
    assert [int(row["evaluation"]) for row in rows] == sorted({int(r["evaluation"]) for r in rows})
    assert len(rows) == answer["evaluations"]
    assert max(float(row["value"]) for row in rows) == answer["best_value"]


def test_table_that_begins_on_a_resume_says_what_it_lacks():
    kbo("run", "--expression", "x1", *BOX, *METHODS["nanbu"], "--steps", 1, "--checkpoint", "s.h5")
    said = kbo("resume", "s.h5", "--steps", 2, "--csv", "late.csv").stderr
    assert "will lack 48 earlier evaluations" in said


def test_word_is_known_in_another_case():
    Path("old.csv").write_text("metal,value\nBrass,-3\n")
    job = ["run", "--command", "while read -r m; do echo 1; done", "--var", "metal=steel,brass"]
    answer = result(*job, "--known", "old.csv")
    assert (answer["parameters"], answer["evaluations"]) == ({"metal": "brass"}, 1)


def test_word_is_known_without_its_leading_zeros():
    Path("old.csv").write_text("part,value\n7,-3\n")
    job = ["run", "--command", "while read -r m; do echo 1; done", "--var", 'part="007","010"']
    assert result(*job, "--known", "old.csv")["parameters"] == {"part": "007"}


@pytest.mark.parametrize("word", [" pad ", "'=x"])
def test_word_that_a_table_changes_is_known(word):
    job = [
        "run",
        "--expression",
        "x + (w == plain)",
        "--var",
        f'w="{word}",plain',
        "--var",
        "x=0:1",
    ]
    first = result(*job, "--max-evaluations", 20, "--csv", "old.csv")

    again = result(*job, "--max-evaluations", 1, "--known", "old.csv")

    assert again["parameters"]["w"] == word
    assert again["best_value"] <= first["best_value"]
    assert not again.get("warnings")


def test_second_known_file_is_not_dropped_in_silence():
    assert "one file" in refusal(*NAMED, "--known", "a.csv", "--known", "b.csv")


def test_csv_replaces_no_file_unasked():
    Path("mine.csv").write_text("data")
    job = ["run", "--expression", "x1", *BOX, "--max-evaluations", 9]
    assert "--overwrite" in refusal(*job, "--csv", "mine.csv")
    kbo(*job, "--csv", "all.csv", "--output", "run.h5")
    assert "--overwrite" in refusal("inspect", "run.h5", "--csv", "mine.csv")
    assert "HDF5" in refusal("inspect", "run.h5", "--csv", "run.h5", "--overwrite")
    assert Path("mine.csv").read_text() == "data"


def test_running_job_is_inspected_exported_drawn_and_known():
    model = "[ $KBO_EVALUATION != 2 ] || sleep 999; echo $1 $2"
    problem = ["--command", model, *ONCE, *BOX, "--returns", "a,b", *METHODS["nanbu"]]
    with started("run", *problem, "--workers", 3, "--checkpoint", "state.h5", ranks=2) as running:
        running.wait_for(Path("state.h5.ledger").exists, "the ledger")
        running.wait_for(lambda: result("inspect", "state.h5")["evaluations"] == 23, "the rest")

        standing = result("inspect", "state.h5", "--csv", "so-far.csv")
        drawn = labels("state.h5")
        too_early = refusal("plot", "state.h5", "--figure", "history")
        again = ["run", *problem[:-6], "--max-evaluations", 1, "--known"]
        assert result(*again, "state.h5") == result(*again, "so-far.csv")

    rows = rows_of("so-far.csv")
    assert [int(row["evaluation"]) for row in rows] == [n for n in range(24) if n != 2]
    assert standing["best_value"] == min(float(row["a"]) for row in rows)
    assert list(standing["outputs"].values()) == standing["best_point"]
    assert (standing["finished"], standing["running"]) == (False, True)
    assert not result("inspect", "state.h5")["running"]
    assert {"x1", "x2", "worker", "best so far"} <= drawn
    assert "until its first step has ended" in too_early


def test_figures_show_each_variable_and_the_workers():
    kbo(*NAMED, "--max-evaluations", 80, "--output", "run.h5")
    variables = {"gap", "n", "metal", "$b$;rass", "infeasible", "no value", "best"}
    workers = {"worker", "busy (%)", "failed"}

    assert labels("run.h5") >= variables | workers
    assert labels("run.h5", "--figure", "variables") & (variables | workers) == variables
    assert labels("run.h5", "--figure", "workers") & (variables | workers) == workers


def test_cheap_run_without_csv_says_that_it_has_no_evaluations():
    job = ["run", "--expression", "x1", *BOX, "--max-evaluations", 9]
    kbo(*job, "--output", "run.h5")
    assert "--csv" in refusal("plot", "run.h5", "--figure", "variables")
    assert "holds no evaluations" in refusal("inspect", "run.h5", "--csv", "all.csv")
    assert "holds no evaluations" in refusal(*job, "--known", "run.h5")


@pytest.mark.parametrize("method", METHODS)
def test_known_points_cost_nothing_and_are_not_evaluated_again(sleeper, method):
    job = small_job(sleeper, method)
    first = result(*job, "--csv", "old.csv", "--output", "old.h5", env=sleeping(log="old"))

    second = result(*job, "--known", "old.csv", env=sleeping(log="new"))

    assert second["best_value"] <= first["best_value"]
    assert len(lines_in("new")) == second["evaluations"] > 200
    assert not set(lines_in("new")) & set(lines_in("old"))
    assert result(*job, "--known", "old.h5", ranks=3) == second


def test_run_that_began_with_known_points_resumes_without_their_file(sleeper):
    job = small_job(sleeper, "auto")
    kbo(*job, "--csv", "old.csv", "--seed", 8)
    whole = result(*job, "--known", "old.csv")
    kbo(*job, "--known", "old.csv", "--max-evaluations", 50, "--checkpoint", "state.h5")
    Path("old.csv").unlink()

    assert result("resume", "state.h5", "--max-evaluations", 240) == whole


@pytest.mark.parametrize("old", ["old.csv", "old.h5"])
def test_known_points_are_matched_by_name_and_judged_by_the_new_problem(old):
    kbo(*NAMED, "--max-evaluations", 80, "--csv", "old.csv", "--output", "old.h5")
    narrower = ["--var", "metal=tin,=steel", "--var", "n=2:7:int", "--var", "gap=0.01:2"]
    problem = ["--command", "while read -r m n a; do echo 99 1; done", *narrower]
    goal = ["--returns", "mass,status", "--objective", "mass / status"]

    answer = result("run", *problem, *goal, "--known", old, "--max-evaluations", 1)

    rows = [row for row in rows_of("old.csv") if row["metal"] == "'=steel"]
    rows = [row for row in rows if 2 <= int(row["n"]) <= 7 and float(row["gap"]) >= 0.01]
    values = [float(row["gap"]) / int(row["n"]) for row in rows if row["status"] == "ok"]
    assert (answer["best_value"], answer["parameters"]["metal"]) == (min(values), "=steel")
    assert warnings_of(answer)["known"].startswith(f"{80 - len(rows)} of the 80 evaluations")


@pytest.mark.parametrize("old", ["old.csv", "old.h5"])
def test_residuals_are_known_too(old):
    job = ["run", "--command", "while read -r a b; do echo $a $b 1; done", *BOX, "--residuals", 3]
    first = result(*job, "--max-evaluations", 40, "--csv", "old.csv", "--output", "old.h5")

    second = result(*job, "--known", old, "--max-evaluations", 1, "--seed", 3)

    assert second["best_value"] <= first["best_value"] < 1.01


def test_table_that_a_spreadsheet_saved_is_known():
    text = "\ufeffFirst trials\r\n\r\nValue;X2;X1\r\n-1,5;0,25;-2\r\n;1;1\r\n3;2;2\r\n"
    Path("old.csv").write_text(text, encoding="utf-8")

    nine = ["--command", "while read -r x; do echo 9; done"]

    answer = result("run", *nine, *BOX, "--known", "old.csv", "--max-evaluations", 1)

    assert (answer["best_value"], answer["best_point"]) == (-1.5, [-2, 0.25])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "old.csv"),
        ("", "is empty"),
        ("x1,x2,value\n", "no rows"),
        ("x1,value\n1,2\n", "no column 'x2'"),
        ("x1,x2,x3,value\n1,2,3,4\n", "has the variable 'x3', which this run lacks"),
        ("x1,x2,value\n1,2,3\n1,two,3\n", "old.csv:3: x2 should be a number, but is 'two'"),
    ],
)
def test_table_that_does_not_fit_is_refused_before_anything_runs(text, words):
    if text is not None:
        Path("old.csv").write_text(text)
    assert words in refusal("run", "--command", "touch ran", *BOX, "--known", "old.csv")
    assert not Path("ran").exists()


def test_column_that_may_be_another_variable_gets_a_warning():
    Path("old.csv").write_text("a,b,value\n1,2,-3\n")
    job = ["run", "--expression", "a", "--var", "a=0:2", "--max-evaluations", 1]
    assert "'b'" in warnings_of(result(*job, "--known", "old.csv"))["known-columns"]


def test_lone_output_is_known_although_the_value_was_a_formula_of_it():
    job = ["run", "--command", "echo", "--command-mode", "once", "--var", "a=1:2"]
    job += ["--log-likelihood", "-10 * value", "--max-evaluations"]
    first = result(*job, 10, "--csv", "first.csv")

    second = result(*job, 1, "--known", "first.csv")

    assert all(row["value_output"] == row["a"] for row in rows_of("first.csv"))
    assert 10 <= second["best_value"] <= first["best_value"]
    assert second["warnings"] == []


@pytest.mark.parametrize(
    "search",
    [["--local"], [], ["--minima", 1], ["--minima", 1, "--method", "nanbu", "--steps", 3]],
    ids=["local", "auto", "minima", "minima after a swarm"],
)
def test_every_local_search_takes_the_given_difference_step(search):
    answer = 'awk "BEGIN { print ($a - 2)^2 + ($b - 3)^4 }"'
    model = f"while read -r a b; do echo $a $b >> calls; {answer}; done"
    job = ["run", "--command", model, "--var", "a=1:4", "--var", "b=1:5", "--guess=3,4", *search]
    swarm = ["--particles", 10] if "nanbu" in search else []

    kbo(*job, *swarm, "--difference-step", 0.0123, "--max-evaluations", 150)

    points = [tuple(map(float, line.split())) for line in Path("calls").read_text().splitlines()]
    shares = [abs(q[0] / p[0] - 1) for p in points for q in points if p[1] == q[1]]
    assert any(share == pytest.approx(0.0123, rel=1e-6) for share in shares)

"""Fits to the tables that a simulator writes, and data in several files and series."""

import math
from pathlib import Path

import h5py
import pytest
from program import kbo, refusal, result

ONE_RUN = ["--var", "a=0:9", "--guess", "a=1", "--max-evaluations", 1]


def simulator(observed, simulated):
    """A program that writes the same table whatever its point."""
    Path("observed.csv").write_text(observed)
    Path("simulated").write_text(simulated)
    return ["run", "--command", ": $1; tee out.csv < simulated", "--data", "observed.csv", *ONE_RUN]


def predicted(observed, simulated, *options):
    job = [*simulator(observed, simulated), *options, "--output", "run.h5", "--max-evaluations", 9]
    kbo(*job, *([] if "--predictions" in options else ["--predictions", "out.csv"]))
    with h5py.File("run.h5") as file:
        fit = file["result/fit"]
        return pytest.approx(list(fit["response"][:] + fit["residuals"][:]))


def failure(observed, simulated, *options):
    return refusal(*simulator(observed, simulated), "--predictions", "out.csv", *options, status=1)


def test_fit_to_a_table_gives_what_the_same_formula_gives():
    rows = [f"{t},{5 * math.exp(-0.4 * t) + 0.05 * math.sin(9 * t):.4f}" for t in range(1, 8)]
    Path("data.csv").write_text("\n".join(["t,y", *rows]))
    model = """awk -v a=$1 -v k=$2 'BEGIN { print "solver 2.1"; print "time level"
        for (t = 0; t <= 9; t += 0.5) printf "%g %.12g\\n", t, a * exp(-k * t) }' > out"""
    job = ["--data", "data.csv", "--var", "a=1:20", "--var", "k=0.01:2", "--max-evaluations", 70]
    pairs = ["--predictions", "out", "--response", "y=level", "--match", "t=time", "--isolate"]

    answer = result("run", "--command", model, *pairs, *job, "--workers", 2, ranks=2)

    formula = result("run", "--fit", "a * exp(-k * t)", *job)
    assert answer["parameters"] == pytest.approx(formula["parameters"], rel=1e-5)


@pytest.mark.parametrize("file", ["out.csv", "-"])
def test_without_match_row_goes_with_row_also_past_a_gap(file):
    table = "step;Y (m)\n1;10,5\n2;20,5\n3;30,5\n"
    assert predicted("t,y\n0,1\n1,NA\n2,1\n", table, "--predictions", file) == [10.5, 30.5]


def test_series_side_by_side_have_their_own_gaps_and_errors():
    observed = "t,p,q,sp,sq\n0.5,1,,1,\n1,,1,,1\n1.75,1,1,1,1\n"
    options = ["--match", "t", "--response", "p", "--response", "q=flow"]
    options += ["--errors", "sp", "--errors", "sq"]

    assert predicted(observed, "t,flow,P\n2,0,4\n1,10,2\n0,20,0\n", *options) == [1, 10, 3.5, 2.5]


@pytest.mark.parametrize(
    "simulated",
    [
        "t,EAST,7\n0,0,10\n4,4,50\n",
        "site t y\nEAST 0 0\n7 0 10\nother 0 99\nEAST 4 4\n7 4 50\n",
    ],
)
def test_series_one_below_the_other_are_found_in_either_layout(simulated):
    observed = "site,t,y\neast,3,0\n7,1,0\neast,1,0\nunused,1,\n"
    assert predicted(observed, simulated, "--series", "site", "--match", "t") == [3, 20, 1]


def test_series_without_match_pair_their_own_rows():
    observed = "site,y\na,\nb,0\na,0\nb,0\n"
    assert predicted(observed, "a,b\n1,2\n3,4\n", "--series", "site") == [2, 3, 4]


@pytest.mark.parametrize(
    ("simulated", "match"),
    [
        ("when,y\n2024-02-28,0\n2024-03-02,72\n", "when"),
        ("Date Time y\n02/28/2024 00:00:00 0\n03/02/2024 00:00:00 72\n", "when=Time"),
        ("t,y\n24,0\n96,72\n", "when=t (hours since 2024-02-27)"),
    ],
)
def test_dates_are_matched_however_each_file_writes_them(simulated, match):
    observed = "when;y\n01.03.2024 06:00;0\n28.02.2024 12:30;0\n"
    assert predicted(observed, simulated, "--match", match) == [54, 12.5]


def test_each_series_may_have_its_own_table_under_a_heading():
    def table(name, scale):
        rows = "".join(f"  06/21/2024 0{h}:00:00  {h * scale}.0  -1.0\n" for h in range(3))
        return f"  << {name} >>\n  ------\n   Flow Depth\n  Date Time CMS m\n  ------\n{rows}\n"

    options = ["--series", "site", "--match", "minutes (minutes since 2024-06-21)=c1"]
    options += ["--predictions", "a:c2@out.csv=Link 1", "--predictions", "b:c3@out.csv=Link 10"]
    report = table("Link 1", 2) + table("Link 10", 7) + "Took 1 s\n"

    assert predicted("site,minutes,y\na,90,0\nb,30,0\n", report, *options) == [3, -1]


def test_rows_under_a_heading_count_as_the_lines_of_the_file():
    report = "Input\n1 2 3\n\nResults\nt y\n0 0\n2 *****\n4 1\n"
    options = ["--match", "t", "--predictions", "y@out.csv=Results"]

    assert "no number in row 7" in failure("t,y\n1,0\n3,0\n", report, *options)


def test_last_time_may_fall_short_by_rounding_and_an_event_may_repeat_a_time():
    simulated = "t,y\n-,-\n0,0\n1,1\n1,5\n2,6\n2.9999999,7\n"
    assert predicted("t,y\n0.5,0\n1.5,0\n3,0\n", simulated, "--match", "t") == [0.5, 5.5, 7]


@pytest.mark.parametrize(
    ("simulated", "words"),
    [
        ("t,y\n0,0\n2.9,1\n", "runs from 0 to 2.9, but the data have a row at 3"),
        ("t,y\n1.1,0\n4,1\n", "a row at 1"),
        ("t,y\n0,0\n2,*****\n4,1\n", "no number in row 3"),
        ("t,y\n0,0\nNaN,1\n4,1\n", "missing values: row 3"),
        ("t,y\n0,0\n4,1\n0,5\n4,6\n", "turns back"),
        ("t,y\n0,0\n0,5\n4,1\n4,6\n", "keeps repeating"),
        ("t,level\n0,0\n4,1\n", "nothing answers to 'y'"),
        ("t,y\n2024-01-01,0\n2024-01-05,1\n", "has dates under 't', but the data have numbers"),
        ("", "is empty"),
    ],
)
def test_table_that_does_not_cover_the_data_is_a_failed_evaluation(simulated, words):
    assert words in failure("t,y\n1,0\n3,0\n", simulated, "--match", "t")


def test_other_count_of_rows_and_a_day_in_doubt_are_failures():
    assert "has 3 rows, but the data have 2" in failure("y\n1\n2\n", "y\n1\n2\n3\n")
    same_day = "t,y\n06/01/2024 00:00,0\n06/01/2024 09:00,1\n"
    assert "--date-order" in failure("t,y\n2024-01-06 03:00,0\n", same_day, "--match", "t")


def test_old_table_is_never_read():
    job = simulator("y\n1\n", "y\n1\n")
    Path("old.csv").write_text("y\n1\n")
    assert "an old one" in refusal(*job, "--predictions", "old.csv", status=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--match", "t"], "--match needs --predictions"),
        (["--predictions", "z@out.csv"], "names the series 'z'"),
        (["--predictions", "out.csv", "--match", "t=t (years since 2024)"], "days since a date"),
        (["--predictions", "out.csv", "--workers", 2], "add --isolate"),
        (["--data", "observed.csv"], "given twice"),
    ],
)
def test_mistake_is_refused_before_anything_runs(options, words):
    assert words in refusal(*simulator("t,y\n1,1\n", ""), *options)
    assert not Path("out.csv").exists()


def test_resume_refuses_data_whose_times_have_changed():
    job = [*simulator("t,y\n1,0\n", "t,y\n0,0\n4,1\n"), "--predictions", "out.csv", "--match", "t"]
    kbo(*job, "--output", "run.h5")
    Path("observed.csv").write_text("t,y\n2,0\n")
    assert "have changed" in refusal("resume", "run.h5", "--max-evaluations", 2)


def test_program_without_a_table_predicts_each_response_of_each_row_in_turn():
    Path("data.csv").write_text("p,q\n1,\n3,4\n")
    job = ["run", "--command", ": $1; echo 2 99 5 7", "--command-mode", "once", *ONE_RUN]

    answer = result(*job, "--data", "data.csv", "--response", "p", "--response", "q")

    assert answer["best_value"] == 1 + 4 + 9


LINE = ["run", "--fit", "a + b * t", "--guess", "a=1,b=1", "--max-evaluations", 200]


def test_rows_of_several_files_are_fitted_together_from_the_earliest_date():
    Path("late.csv").write_text("t,y\n2024-01-05,11\n2024-01-06,13\n")
    Path("early.tsv").write_text("y\tt\n3\t1 Jan 2024\n5\t2 Jan 2024\n")

    answer = result(*LINE, "--data", "late.csv", "--data", "early.tsv", ranks=2)

    assert answer["parameters"] == pytest.approx({"a": 3, "b": 2})
    assert answer["fit"]["rows"] == 4
    assert ["early.tsv" in warning["text"] for warning in answer["warnings"]] == [True]


def test_files_may_move_on_a_resume_and_a_sweep_replaces_them():
    Path("a.csv").write_text("t,y\n0,1\n1,2\n")
    Path("b.csv").write_text("t,y\n2,3\n3,5\n")
    kbo(*LINE, "--data", "a.csv", "--data", "b.csv", "--output", "run.h5")
    Path("a.csv").rename("moved.csv")
    more = ["resume", "run.h5", "--max-evaluations", 300, "--data", "moved.csv"]

    assert "have changed" in refusal(*more)
    assert result(*more, "--data", "b.csv")["fit"]["rows"] == 4
    kbo("study", *LINE[1:], "--data", "b.csv", "--sweep", "data=b.csv,moved.csv", "--runs", 1)


def test_column_of_words_selects_a_group():
    Path("data.csv").write_text("batch,y\nvery cold,1\nnone,5\nvery cold,3\n,99\n7,20\nnone,7\n")
    job = ["run", "--data", "data.csv", "--guess", "a=1,b=1,c=1", "--max-evaluations", 200, "--fit"]

    answer = result(*job, "batch == [very cold] ? a : none != batch ? c : b", ranks=2)

    assert answer["parameters"] == pytest.approx({"a": 2, "b": 6, "c": 20})
    assert answer["fit"]["rows_skipped"] == 1
    assert "did you mean 'none'" in refusal(*job, "batch == nome ? a : b + c")

"""--pest runs a PEST case as it is."""

import csv
import os
import re
from pathlib import Path

import pytest
from pest_case import appended, par_file, rei_file, write_case
from program import kbo, refusal, result, started
from pytest import approx

ONCE = ["--max-evaluations", 1]
SHORT = ["--max-evaluations", 60]


def rows_of(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_one_run_gives_phi_at_the_initial_values():
    answer = result(*write_case(), *ONCE)

    assert answer["parameters"] == {"a": 1, "b": 1}
    assert answer["best_value"] == 5**2 + (2 * 3) ** 2 + 3**2
    assert par_file() == {"a": [1, 1, 0], "b": [1, 2, -1], "twin": [3, 1, 0], "c": [5, 10, 1]}
    assert rei_file() == {
        "sum": ["heads", 7, 2, 5, 1],
        "difference": ["heads", -3, 0, -3, 2],
        "tied": ["heads", 6, 3, 3, 1],
        "forecast": ["later", 0, 51, -51, 0],
    }
    assert sorted(os.listdir("case")) == sorted(
        ["case.par", "case.pst", "case.rei", "in.tpl", "model.sh", "out.ins"]
    )


def test_search_finds_the_parameters_and_writes_them():
    answer = result(*write_case(), *SHORT)

    assert answer["parameters"] == approx({"a": 2, "b": 3})
    assert answer["fit"]["rows"] == 3
    assert par_file()["twin"][0] == approx(6)
    assert {name: par_file()[name][0] for name in "ab"} == answer["parameters"]
    assert {name: row[2] for name, row in rei_file().items()} == answer["outputs"]


def test_prior_information_is_weighed_against_the_observations():
    prior = "* prior information\npull 1.0 * b = 0 2 regul\nidle 2 * log(a) - 1 * b = 9 0 regul"
    changes = {"sum         7   1": "sum 7 0", "tied        6   1": "tied 6 1000"}

    answer = result(*write_case({**changes, **appended(prior)}), *SHORT)

    # With a = 2, phi is 4 (6 - 2 b)^2 + 4 b^2.
    assert answer["parameters"] == approx({"a": 2, "b": 2.4}, rel=1e-4)
    assert answer["best_value"] == approx(28.8, rel=1e-4)
    assert rei_file()["idle"][2] == approx(2 * 0.30103 - 2.4, rel=1e-4)


@pytest.mark.parametrize(
    ("group", "value", "penalty"),
    [("less_x", 50, 4), ("l_x", 52, 0), ("greater", 50, 0), ("g_x", 54, 36), ("lake", 52, 4)],
)
def test_inequality_counts_only_where_it_is_broken(group, value, penalty):
    run = write_case({"forecast    0   0  later": f"forecast {value} 2 {group}"})

    assert result(*run, *ONCE)["best_value"] == 70 + penalty


def test_enforce_tied_bounds_keeps_the_child_within_its_own():
    answer = result(*write_case(appended("++enforce_tied_bounds(true)")), *SHORT)

    assert answer["parameters"]["a"] == approx(4 / 3)


def test_tie_by_group_leaves_one_parameter_of_each():
    run = write_case({"10   second": "10 first", **appended("++tie_by_group(true)")})

    answer = result(*run, *ONCE, "--guess", "A=4")

    assert answer["parameters"] == {"a": 4}
    assert [row[0] for row in par_file().values()] == [4, 4, 12, 5]


def test_reported_point_is_what_the_narrowest_field_holds():
    fields = {"~a                   ~": "~a  ~", "~B                   ~": "~b   ~"}
    # With too few rows for standard errors, every point is one of the search's.
    fields |= {"7   1": "7 0", "6   1": "6 0"}
    run = write_case({**fields, "c                   ~": "c    ~ ~a            ~"})

    result(*run, "--max-evaluations", 12, "--keep", "all", "--csv", "table.csv")

    rows = rows_of("table.csv")
    assert len(rows) > 8
    for row in rows:
        (folder,) = Path("case").glob(f"kbo-{row['evaluation']}-*")
        a, b, _, _, again = (folder / "in.txt").read_text().split()
        assert len(a) <= 5
        assert again == a
        assert (float(row["a"]), float(row["b"])) == (float(a), (float(b) + 1) / 2)
    again = result(*run, "--max-evaluations", 1, "--known", "table.csv")
    assert "known" not in [warning["kind"] for warning in again.get("warnings", [])]


def test_constraint_may_name_an_observation():
    answer = result(*write_case(), "--max-evaluations", 150, "--constraint", "sum <= 6")

    assert answer["outputs"]["sum"] == approx(6, abs=1e-4)


def test_observation_may_share_a_parameters_name():
    answer = result(*write_case({"sum         7": "a 7", "!sum!": "!a!"}), *ONCE)

    assert answer["outputs"]["a_output"] == rei_file()["a"][2] == 2


def test_case_with_one_observation_works():
    others = "difference  -3  2  heads\ntied        6   1  heads\nforecast    0   0  later\n"

    result(*write_case({others: "", " !Difference! !tied! !forecast!": ""}), *ONCE)

    assert rei_file() == {"sum": ["heads", 7, 2, 5, 1]}


def test_summary_leaves_many_observations_to_the_files():
    names = [f"o{i}" for i in range(60)]
    rows = "".join(f"{name} 0 1 heads\n" for name in names)
    steps = "".join(f" [{name}]1:1" for name in names)
    run = write_case(
        {"* model command": rows + "* model command", "!forecast!": "!forecast!" + steps}
    )

    assert re.search("^outputs +--json has all 64$", kbo(*run, *ONCE).stdout, re.M)


def test_each_run_gets_the_cases_files_but_no_old_output_or_result():
    run = write_case({"model.sh\n": "cd data # first\nsh model.sh\nls -A . data > seen\n"})
    for name in ("data/grid", ".hidden", "out.txt", "case.jcb", "kbo-3-00ff00/x", "big/mesh"):
        Path("case", name).parent.mkdir(exist_ok=True)
        Path("case", name).write_text("old")
    Path("case/up").symlink_to("..")

    result(*run, *ONCE, "--checkpoint", "case/state.h5", "--link", "big")
    result("resume", "case/state.h5", "--max-evaluations", 2, "--keep", "all")

    (seen,) = Path("case").glob("kbo-1-*/seen")
    names = set(seen.read_text().split())
    assert {"grid", ".hidden", "case.pst", "big"} <= names
    assert [name for name in names if re.match("kbo-|state|case.jcb", name)] == []
    assert seen.with_name("big").is_symlink()
    assert Path("case/out.txt").read_text() == "old"


def test_command_may_be_written_from_a_template():
    run = write_case(
        {"model.sh\n": "bin/go\n", "1 1 single": "2 1 single", "in.tpl": "go.tpl bin/go\nin.tpl"}
    )
    Path("case/go.tpl").write_text("ptf ~\nsh model.sh ~ a     ~\n")
    Path("case/go.tpl").chmod(0o755)

    assert result(*run, *ONCE)["best_value"] == 70


def test_file_that_is_removed_meanwhile_is_no_error():
    run = write_case({"model.sh\n": '"rm -f $KBO_FOLDER/notes; ./model.sh"\n'})
    Path("case/notes").touch()

    assert result(*run, "--max-evaluations", 3)["failed_evaluations"] == 0


def test_old_output_does_not_pass_for_a_new_one():
    run = write_case({"model.sh\n": "true\n", "out.ins out.txt": "out.ins sub/out.txt"})
    Path("case/sub").mkdir()
    Path("case/sub/out.txt").write_text("results\n1 2 3 4\n")

    done = kbo(*run, *ONCE, status=1)

    assert "there is no file 'sub/out.txt'" in done.stderr
    assert not Path("case/case.par").exists()


def test_unreadable_output_is_named_with_its_instruction():
    done = kbo(*write_case({"%.17g %.17g\\n": "**** %.17g\\n"}), *ONCE, status=1)

    assert "out.txt:2:5: '****' is not a number, for '!tied!' at out.ins:3:23" in done.stderr


def test_fail_on_marks_a_run_by_its_words():
    run = write_case({"model.sh\n": "model.sh; echo no convergence\n"})

    assert "no convergence" in kbo(*run, *ONCE, "--fail-on", "no conv", status=1).stderr


def test_results_of_pest_itself_are_kept():
    run = write_case()
    old = {"par": "single point\n", "rei": "MODEL OUTPUTS\n", "res": " Name Measured Modelled\n"}
    for ending, text in old.items():
        Path(f"case/case.{ending}").write_text(text)

    for _ in range(2):
        kbo(*run, *ONCE)

    assert {ending: Path(f"case/case.{ending}.previous").read_text() for ending in old} == old
    assert not Path("case/case.res").exists()


def test_settings_that_are_not_followed_are_named_once():
    options = "* regularisation\n1 2\n++lambdas(1) forecasts(forecast)\n++lambdas(2)"
    run = write_case({"estimation": "regularisation", "4 4 1": "4 5 1", **appended(options)})

    done = kbo(*run, "--max-evaluations", 5, ranks=2)

    for name in ("lambdas", "noptmax", "phimlim", "nobs is '5', but the file lists 4"):
        assert done.stderr.count(name) == 1
    assert "forecasts" not in done.stderr
    kinds = [warning["kind"] for warning in result(*run, *ONCE)["warnings"]]
    assert kinds[:3] == ["pest-counts", "pest-regularisation", "pest-settings"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"estimation": "prediction"}, "case.pst:3:9: pestmode must be"),
        (appended("++mou_objectives(sum)"), "case.pst:18:1: the group of the objective 'sum'"),
        (appended("++obscov(noise.unc)"), "case.pst:27:3: obscov replaces the weights"),
        (appended("* observation groups\nheads cov.mat"), "case.pst:28:7: the covariance matrix"),
        (appended("++tie_by_group(perhaps)"), "case.pst:27:3: tie_by_group must be true or false"),
        ({"1  0.01  100": "1  2  100"}, "case.pst:12:23: a starts at 1 and has the bounds 2 and"),
        ({"1  0.01  100": "1  0  100"}, "the bounds of a log parameter must be above 0"),
        ({"c     fixed": "B fixed"}, "case.pst:15:1: the parameter 'b' is listed already, at"),
        ({"twin a\n": ""}, "case.pst:14:1: twin is tied, but to nothing"),
        ({"twin a\n": "twin c\n"}, "case.pst:16:6: c cannot be the parent of twin"),
        ({"twin a\n": "twin b\n", "relative  1": "relative 0"}, "so b cannot start at 0"),
        ({"~twin": "~twine"}, "in.tpl:2:47: the control file has no parameter 'twine'; did you"),
        ({"~c                   ~": "5"}, "case.pst:15:1: no template has the parameter c"),
        ({"~a                   ~": "~a~"}, "in.tpl:2:1: this field of 3 characters cannot hold"),
        ({"!tied!": "!dum!"}, "case.pst:20:1: no instruction file reads tied"),
        ({"!tied!": "!sum!"}, "out.ins:3:23: sum is read already, at out.ins:3:4"),
        ({"!tied!": "!tide!"}, "out.ins:3:23: the control file has no observation 'tide'"),
        ({"in.tpl in": "no.tpl in"}, "case.pst:25:1: cannot read"),
        ({"in.tpl in.txt": "in.tpl ../in.txt"}, "case.pst:25:8: each run needs its own '../in"),
        ({"model.sh\n": "model.bat\n"}, "case.pst:23:1: the command 'model.bat' was not found"),
        (appended("* prior information\np 1 * a = 0 1 g"), "28:7: a is a log parameter, so write"),
        (appended("* prior information\np 1 * c = 0 1 g"), "28:7: c is fixed or tied"),
        (appended("* prior information\nsum 1 * b = 0 1 g"), "'sum' is listed already"),
        ({"7   1": "7 0", "-3  2": "-3 0", "6   1": "6 0"}, "every weight is 0"),
    ],
)
def test_faulty_case_is_refused_with_the_place(changes, message):
    assert message in refusal(*write_case(changes))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--var", "a=0:1"], "has its own parameters"),
        (["--maximize"], "leave out --maximize"),
        (["--command", "true"], "give only one of --command and --pest"),
        (["--read", "y={}"], "--read goes with --command, not with --pest"),
        (["--guess", "twin=1"], "no adjustable parameter 'twin'"),
        (["--csv", "case/in.tpl", "--overwrite"], "in.tpl"),
    ],
)
def test_options_that_contradict_the_case_are_refused(options, message):
    assert message in refusal(*write_case(), *options)


def test_model_files_in_a_linked_folder_are_refused():
    run = write_case({"in.tpl in.txt": "in.tpl data/in.txt"})
    Path("case/data").mkdir()

    assert "'data' is a link, which all runs would share" in refusal(*run, "--link", "data")


def test_ranks_and_a_config_file_give_the_same_result():
    run = [*write_case(), *SHORT, "--workers", 3]
    Path("run.ini").write_text("pest = case/case.pst\nworkers = 3\nmax-evaluations = 60\n")
    alone = result(*run), rei_file()
    Path("case/case.rei").unlink()

    assert (result("run", "--config", "run.ini", ranks=2), rei_file()) == alone


def test_killed_run_resumes_in_a_moved_case_unless_that_has_changed():
    counted = {"model.sh\n": "model.sh; echo >> $KBO_FOLDER/../calls; sleep 0.02\n"}
    run = [*write_case(counted), *SHORT]
    whole = result(*run), par_file()
    for path in ("calls", "case/case.par"):
        Path(path).unlink()
    with started(*run, "--checkpoint", "state.h5") as job:
        job.wait_for(lambda: Path("calls").exists() and os.path.getsize("calls") > 8, "some runs")
    os.rename("case", "moved")

    assert "give --pest its new place" in refusal("resume", "state.h5")
    resume = ["resume", "state.h5", "--pest", "moved/case.pst"]
    write_case({**counted, "sum         7   1": "sum 7 2"}, "moved")
    assert "the PEST case's files have changed" in refusal(*resume)
    write_case({**counted, "30 0.01": "50 0.01", "pcf\n": "pcf\n# A note\n"}, "moved")
    assert (result(*resume), par_file("moved/case.par")) == whole
    assert os.path.getsize("calls") <= whole[0]["evaluations"] + 1


@pytest.mark.parametrize("known", ["table.csv", "first.h5"])
def test_known_runs_are_weighed_anew(known):
    result(*write_case(), *SHORT, "--csv", "table.csv", "--output", "first.h5")
    run = write_case({"sum         7   1": "sum 2 1000"})

    answer = result(*run, *ONCE, "--known", known, "--guess", "a=50")

    assert list(rows_of("table.csv")[0])[1:7] == ["a", "b", "sum", "difference", "tied", "forecast"]
    assert answer["best_value"] <= (2 * 3) ** 2 + 3**2
    assert rei_file()["sum"][2] == answer["outputs"]["sum"]


def test_study_repeats_a_case_and_writes_no_results_of_one_run():
    kbo("study", *write_case()[1:], "--runs", 2, *SHORT, "--csv", "runs.csv", ranks=2)

    assert [float(row["a"]) for row in rows_of("runs.csv")] == approx([2, 2])
    assert not Path("case/case.par").exists()

"""kbo check, and runs whose set-up is at fault."""

import json
import shutil
from pathlib import Path

import pytest
from farm import lines_in
from program import ROOT, kbo, refusal, result
from test_plugin import build
from test_simulator import ONCE, folders, script, warnings_of

EXAMPLES = ROOT / "docs/examples"
TWO = ["--var", "a=1:4", "--var", "b=-2:3"]


def awk(formula, form="%.12g"):
    """A program that logs its calls."""
    body = f'BEGIN {{ printf "{form}\\n", {formula} }}'
    text = f"echo $1 $2 >> $KBO_FOLDER/calls; awk -v a=$1 -v b=$2 '{body}'"
    return ["--command", script("model", text), *ONCE]


def deck(width, field="{{d}}"):
    """A program that reads the first characters of a line, as Fortran does."""
    Path("deck.tpl").write_text(field + "\n{{h}}\n")
    text = f"""awk '{{ x[NR] = substr($0, 1, {width}) + 0 }}
        END {{ printf "cost = %.9g\\n", sqrt(x[1] * 1e6) + x[2] }}' deck"""
    files = ["--command", script("model", text), "--template", "deck.tpl"]
    return [*files, "--read", "cost=cost = {}", "--var", "h=10:90"]


def test_check_shows_the_files_and_the_line_of_each_output():
    Path("in.tpl").write_text("{{a}} {{b}}\n")
    model = "mkdir out; { echo head; echo sum $(awk '{ print $1 + $2 }' in); } > out/log; echo 7"
    job = ["check", "--command", model, "--template", "in.tpl", *TWO, "--guess", "a=2,b=1"]
    job += ["--returns", "seven,sum", "--read", "sum@out/log=sum {}", "--keep", "none"]

    answer = result(*job)

    assert [Path(answer["folder"])] == [folder.resolve() for folder in folders()]
    assert Path(answer["folder"], "in").read_text() == "2 1\n"
    assert answer["files"] == [
        {"name": "in", "bytes": 4, "written_by": "kbo"},
        {"name": "out/log", "bytes": 11, "written_by": "model"},
    ]
    assert answer["sources"] == [
        {"output": "seven", "value": 7, "file": None, "line": 1, "text": "7"},
        {"output": "sum", "value": 3, "file": "out/log", "line": 2, "text": "sum 3"},
    ]
    assert warnings_of(answer) == {
        "constant": "seven never changed; see whether the right number is read"
    }
    assert "out/log:2: sum 3" in kbo(*job).stdout


def test_sound_model_draws_no_warning_and_every_call_is_counted():
    job = ["check", *awk("exp(a) + sin(b)", "%.7g"), *TWO]

    answer = result(*job, "--checkpoint", "state.h5", "--csv", "all.csv", "--method", "nanbu")

    assert (answer["works"], answer["repeats"], answer["digits"]) == (True, True, 7)
    assert (answer["parameters"], answer["warnings"]) == ({"a": 2.5, "b": 0.5}, [])
    assert answer["variables"]["a"]["value_at_upper"] == pytest.approx(55.07758)
    assert answer["evaluations"] == len(lines_in("calls")) < 12
    assert sorted(path.name for path in Path().iterdir()) == ["calls", "model"]


def test_workers_and_ranks_do_not_change_the_findings():
    job = ["check", *awk("a * a"), *TWO, "--isolate"]
    answers = [result(*job), result(*job, "--workers", 4), result(*job, "--workers", 4, ranks=2)]

    for answer in answers:
        del answer["folder"], answer["evaluation_seconds"]

    assert answers[0] == answers[1] == answers[2]
    assert warnings_of(answers[0])["no-effect"].startswith("changing b changed no output")


@pytest.mark.parametrize("formula", ["x * y", "x * (x^2 - 1) + y"])
def test_effect_that_the_middle_and_the_bounds_hide_is_found(formula):
    answer = result("check", "--expression", formula, "--var", "x=-1:1", "--var", "y=-1:1")

    assert [row["has_effect"] for row in answer["variables"].values()] == [True, True]
    assert answer["warnings"] == []


def test_model_that_does_not_repeat_is_named_unless_it_is_noisy():
    job = ["check", *awk('1000 * a + ENVIRON["KBO_EVALUATION"] / 100'), *TWO]

    answer = result(*job)

    assert answer["repeats"] is False
    assert "value = 2500 and then 2500.01" in warnings_of(answer)["irreproducible"]
    assert "misread" not in warnings_of(answer)
    assert "irreproducible" not in warnings_of(result(*job, "--noisy"))


def test_few_digits_draw_a_warning_but_no_suspicion_of_misreading():
    # At the middle the sum is 3.125, where the rounding turns.
    answer = result("check", *awk("a + b + 0.1250000000001", "%.2f"), *TWO)

    assert (answer["digits"], list(warnings_of(answer))) == (3, ["few-digits"])


@pytest.mark.parametrize("width", [10, 20])
@pytest.mark.parametrize("bounds", ["1e-8:1e-2:log", "1e-8:1e8:log", "0:1"])
def test_field_that_cuts_off_an_exponent_is_found(width, bounds):
    found = warnings_of(result("check", *deck(width), "--var", f"d={bounds}"))
    mended = result("check", *deck(width, f"{{{{d:{width}}}}}"), "--var", f"d={bounds}")

    assert found["misread"].startswith("the model seems to misread numbers: d = ")
    assert "other variables" not in found["misread"]
    assert mended["warnings"] == []


def test_misreading_is_found_though_a_constraint_keeps_another_variable_large():
    job = ["check", *deck(20), "--var", "d=0:1", "--add", "var=h=0:90", "--constraint", "h >= 5"]

    assert "misread" in warnings_of(result(*job))


def test_real_variable_that_is_read_as_a_whole_number_is_found():
    answer = result("check", *awk("10 * int(a) + b"), *TWO, "--guess", "a=3,b=1")

    assert "a = 3 and 2.99999" in warnings_of(answer)["misread"]


def test_pattern_that_matches_in_two_blocks_is_named():
    model = "printf 'displacements\\n25 %s\\n\\nstresses\\n25 9 %s\\n' $1 $1"

    answer = result("check", "--command", model, "--read", "tip=25 {}", "--var", "a=1:4")

    assert "ambiguous-read" in warnings_of(answer)


def test_failing_bounds_and_words_are_named_with_the_last_lines_and_the_folder():
    model = 'if [ $1 = 0 ] || [ $2 = tin ]; then echo "mesh is empty"; exit 3; fi; echo $1${#2}'
    variables = ["--var", "a=0:1", "--var", "metal=iron,tin,copper,zinc,gold"]

    answer = result("check", "--command", model, *ONCE, "--isolate", *variables)

    first, second = (one["text"] for one in answer["warnings"] if one["kind"] == "failing-bound")
    assert first.startswith("the model fails at a = 0: the command exited with status 3")
    assert "mesh is empty" in first
    assert "at metal = tin" in second
    assert Path(second.split("'")[-2], "kbo.failure").exists()
    assert (answer["failed_evaluations"], answer["variables"]["a"]["value_at_lower"]) == (2, None)


@pytest.mark.parametrize("mode", ["once", "stream"])
def test_failure_at_the_guess_ends_the_check_with_the_last_lines(mode):
    model = "echo >> calls; seq 1 30 >&2; exit 4"
    job = ["check", "--command", model, "--command-mode", mode, *TWO, "--guess", "a=2,b=1"]

    done = kbo(*job, "--json", status=1)

    answer = json.loads(done.stdout)
    assert (answer["works"], answer["evaluations"], len(lines_in("calls"))) == (False, 1, 1)
    assert "kbo: the model fails at the guess: the command exited with status 4" in done.stderr
    assert answer["failure"].endswith("".join(f"\n  {line}" for line in range(19, 31)))


def test_points_that_a_constraint_rules_out_are_never_run():
    answer = result("check", *awk("a + b"), *TWO, "--constraint", "b >= a")

    points = [list(map(float, line.split())) for line in lines_in("calls")]
    assert all(b >= a for a, b in points)
    assert list(warnings_of(answer)) == ["other-start"]
    assert answer["variables"]["a"]["upper"] == pytest.approx(answer["parameters"]["b"], abs=1e-3)


@pytest.mark.parametrize(("budget", "most"), [([], 100), (["--max-evaluations", 1], 1)])
def test_many_variables_are_sampled_within_the_budget(budget, most):
    Path("job.ini").write_text("function = sphere\ndim = 500\nmax-evaluations = 100000\n")

    answer = result("check", "--config", "job.ini", *budget)

    assert answer["evaluations"] <= most
    assert "of the 500 variables" in warnings_of(answer)["incomplete"]
    whole = result("check", "--config", "job.ini", "--max-evaluations", 1100)
    assert (len(whole["variables"]), whole["warnings"]) == (500, [])


def test_budget_of_the_check_need_not_hold_the_swarm_of_a_run():
    job = ["check", *awk("a + b"), *TWO, "--method", "nanbu"]
    Path("small.ini").write_text("max-evaluations = 10\n")

    kbo(*job, "--max-evaluations", 10)

    assert "2000 particles" in refusal(*job, "--config", "small.ini")


def test_fixed_variables_are_not_tried():
    answer = result("check", "--expression", "a + b", "--var", "a=2", "--var", "b=1:5:int")

    assert (answer["value"], list(answer["variables"])) == (5, ["b"])
    assert result("check", "--expression", "a", "--var", "a=2")["evaluations"] == 2


@pytest.mark.parametrize("hosting", [[], ["--workers", 2]])
def test_plugin_is_checked(hosting):
    library = build("cc", Path(__file__).with_name("outputs_plugin.c"), "./libtwo.so")

    answer = result("check", "--plugin", library, "--returns", "sum,product", *TWO, *hosting)

    assert (answer["outputs"], answer["warnings"]) == ({"sum": 3, "product": 1.25}, [])


def test_fit_is_checked_without_its_error_bars():
    shutil.copytree(EXAMPLES, "examples")

    answer = result("check", "--config", "fit.ini", cwd="examples")

    assert (answer["works"], answer["warnings"], "fit" in answer) == (True, [], False)


def test_streaming_program_and_dakota_driver_show_their_lines():
    stream = result("check", "--command", "while read a b; do echo $a; done", *TWO, "--isolate")
    driver = script("driver", "printf '1 sag\\n\\n2 mass\\n' > $2")
    dakota = ["--command", driver, "--command-mode", "dakota", "--returns", "mass,sag"]

    sources = result("check", *dakota, *TWO)["sources"]

    assert (stream["sources"][0]["text"], Path(stream["folder"]).is_dir()) == ("2.5", True)
    assert [(one["line"], one["text"]) for one in sources] == [(3, "2 mass"), (1, "1 sag")]


def test_predictions_name_their_table_and_series():
    Path("seen.csv").write_text("t,head\n0.5,1\n1,2\n")
    model = ["--command", "printf 't,head\\n0,%s\\n1,%s\\n' $1 $2 > out.csv", "--isolate"]
    tables = ["--data", "seen.csv", "--response", "head", "--predictions", "out.csv"]

    answer = result("check", *model, *tables, "--match", "t", *TWO)

    assert [(one["value"], one["file"], one["text"]) for one in answer["sources"]] == [
        (1.5, "out.csv", "head, interpolated on t"),
        (0.5, "out.csv", "head, interpolated on t"),
    ]


def test_pest_case_shows_the_line_of_each_observation_and_writes_no_results():
    shutil.copytree(EXAMPLES / "pest", "case")

    answer = result("check", "--pest", "case/well.pst", "--workers", 2)

    assert len(answer["sources"]) == len(answer["outputs"])
    for source in answer["sources"]:
        lines = lines_in(Path(answer["folder"], source["file"]))
        assert lines[source["line"] - 1].strip() == source["text"]
    assert list(warnings_of(answer)) == ["pest-settings"]
    assert not Path("case/well.par").exists()


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_manuals_filter_passes():
    shutil.copytree(EXAMPLES, "examples")

    answer = result("check", "--config", "filter.ini", cwd="examples")

    assert (answer["repeats"], answer["digits"], answer["warnings"]) == (True, 7, [])


def test_run_ends_soon_if_its_script_names_a_missing_program():
    job = ["run", "--command", script("model", "echo >> calls; no-such-solver"), *ONCE, *TWO]

    assert "no-such-solver: not found" in refusal(*job, status=1)
    assert len(lines_in("calls")) == 4


def test_run_whose_first_points_fail_says_so_at_once_and_goes_on():
    model = 'echo >> calls; [ $(wc -l < calls) -gt 10 ] || { echo "no mesh"; exit 1; }; echo $1'

    done = kbo("run", "--command", model, *ONCE, *TWO, "--max-evaluations", 30, "--json")

    assert done.stderr.count("first 4 evaluations failed in the same way") == 1
    assert json.loads(done.stdout)["failed_evaluations"] == 10

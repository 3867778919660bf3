"""Lists in configs, configs that are printed for others, and words in tables of known points."""

import shutil
from pathlib import Path

import pytest
from farm import lines_in, rows_of
from program import kbo, refusal, result
from test_simulator import script

CONFIG = """\
expression = x + 2 * y
var = x=0:10
var = y=0:10
constraint = x >= 3
max-evaluations = 300
"""
RUN = ["run", "--config", "job.ini"]


@pytest.fixture(autouse=True)
def config(in_own_folder):
    Path("job.ini").write_text(CONFIG)


def point_of(*arguments):
    return pytest.approx(result(*arguments)["best_point"], abs=1e-3)


def test_option_replaces_the_configs_list_and_names_what_it_drops():
    done = kbo(*RUN, "--constraint", "y >= 2", "--quiet", ranks=2)

    assert done.stderr.count("drops 'x >= 3' (job.ini:4); --add 'constraint=y >= 2'") == 1
    assert point_of(*RUN, "--constraint", "y >= 2") == [0, 2]


def test_later_config_that_drops_entries_is_named():
    Path("more.ini").write_text("constraint = y >= 2\n")

    assert "more.ini:1 replaces" in kbo(*RUN, "--config", "more.ini").stderr


def test_list_that_states_every_entry_again_draws_no_warning():
    again = ["--var", "y=1:2", "--var", "x=4:5", "--constraint", "x >= 3", "--constraint", "y <= 9"]

    assert kbo(*RUN, *again, "--quiet").stderr == ""


def test_add_appends_and_replaces_by_name_in_place():
    added = [*RUN, "--add", "constraint=y >= 2", "--add", "var=x=5:9", "--add", "constraint=x >= 1"]

    assert point_of(*added) == [5, 2]
    assert kbo(*added, "--quiet").stderr == ""


def test_add_is_a_config_key_and_names_a_reading_without_its_file():
    Path("base.ini").write_text(
        "command = echo a $1; echo a 7 > out\nvar = x=1:2\nread = a=a {}\nmax-evaluations = 3\n"
    )
    Path("more.ini").write_text("add = read=a@out=a {}\n")

    assert result("run", "--config", "base.ini", "--config", "more.ini")["outputs"] == {"a": 7}


def test_added_sweep_joins_those_of_the_config():
    Path("job.ini").write_text(CONFIG + "sweep = max-evaluations=5,6\nruns = 1\n")

    kbo("study", "--config", "job.ini", "--add", "sweep=maximize=false,true", "--csv", "runs.csv")

    assert len(rows_of("runs.csv")) == 4


@pytest.mark.parametrize("text", ["seed=3", "var", "vra=z=0:1", "add=var=z=0:1"])
def test_add_takes_only_lists(text):
    assert "KEY is a list (" in refusal(*RUN, "--add", text)


def test_bad_added_entry_is_refused_by_its_origin():
    assert "--add: var 'z=1:0'" in refusal(*RUN, "--add", "var=z=1:0")


@pytest.mark.parametrize("printed_in", ["first", "copy"])
@pytest.mark.parametrize("output", ["run.h5", "results/run.h5"])
def test_printed_config_runs_the_copys_model_on_the_copys_data(printed_in, output):
    script("first/model", "echo 1 1")
    for folder in ("data", "results"):
        Path("first", folder).mkdir()
    Path("first/data/y.csv").write_text("y\n0\n0\n")
    job = ["--command", "./model", "--command-mode", "once", "--data", "data/y.csv"]
    kbo("run", *job, "--var", "x=0:1", "--max-evaluations", 2, "--output", output, cwd="first")
    shutil.copytree("first", "copy")
    script("copy/model", "echo 5 5")
    Path("copy/data/y.csv").write_text("y\n2\n2\n")

    config = kbo("inspect", output, "--print-config", cwd=printed_in).stdout

    Path("copy/again.ini").write_text(config)
    assert result("run", "--config", "again.ini", cwd="copy")["best_value"] == 18


def test_printed_config_says_so_if_the_model_is_elsewhere():
    script("first/model", "echo 1")
    Path("other").mkdir()
    job = ["--command", "./model", "--command-mode", "once", "--var", "x=0:1"]
    kbo("run", *job, "--max-evaluations", 2, "--output", "../other/run.h5", cwd="first")

    done = kbo("inspect", "run.h5", "--print-config", cwd="other")

    assert "runs the model there" in done.stderr
    Path("other/again.ini").write_text(done.stdout)
    assert result("run", "--config", "again.ini", cwd="other")["best_value"] == 1


def test_known_table_keeps_every_word_apart():
    words = [" pad ", "pad", "=x", "'=x", "''=x", "'-3", "'q'", "q", 'a""b', "a,b ", "-y"]
    choices = ",".join('"' + word.replace('"', '""') + '"' for word in words)
    job = ["run", "--command", "echo >> calls; echo $1 | wc -c", "--command-mode", "once"]
    job += ["--var", f"word={choices}"]
    kbo(*job, "--csv", "all.csv")

    answer = result(*job, "--known", "all.csv")

    assert (answer["evaluations"], answer["warnings"]) == (0, [])
    assert len(lines_in("calls")) == len(words)

"""Nothing stale and nothing lost: models that change between launches, and outages."""

import os
import re
from pathlib import Path

import h5py
import pytest
from farm import METHODS, lines_in, record_of, rows_of
from program import kbo, refusal, result

MODEL = """#!/bin/sh
echo "$1 $2" >> "$HOME_OF_MODEL/calls"
[ ! -e "$HOME_OF_MODEL/down" ] || [ "$KBO_EVALUATION" -lt 30 ] || exit 7
awk -v x="$1" -v y="$2" '{ printf "%.12g\\n", $3 + (x - $1)^2 + (y - $2)^2 }' data/shape.txt
"""
BOX = ["--var", "x=-5:5", "--var", "y=-5:5"]
JOB = ["run", "--command", "./model", "--command-mode", "once", *BOX]


@pytest.fixture(autouse=True)
def model(in_own_folder, monkeypatch):
    Path("model").write_text(MODEL)
    Path("model").chmod(0o755)
    Path("data").mkdir()
    Path("data/shape.txt").write_text("1 2 0\n")
    monkeypatch.setenv("HOME_OF_MODEL", os.getcwd())


def first_run(*options):
    return result(*JOB, *options, "--max-evaluations", 20, "--checkpoint", "state.h5")


def kinds(answer):
    return [warning["kind"] for warning in answer["warnings"]]


@pytest.mark.parametrize("ranks", [None, 2])
@pytest.mark.parametrize("option", ["--copy", "--link"])
def test_edited_input_is_named_and_refused_until_the_old_values_are_dropped(option, ranks):
    first = first_run(option, "data")
    Path("data/shape.txt").write_text("-2 -1 3\n")
    resume = ["resume", "state.h5", "--max-evaluations", 40]

    message = refusal(*resume, ranks=ranks)
    Path("calls").unlink()
    anew = result(*resume, "--model-changed", ranks=ranks)

    assert "'data/shape.txt' changed" in message
    assert "--model-changed" in message
    assert [float(x) for x in lines_in("calls")[0].split()] == first["best_point"]
    assert anew["best_value"] == pytest.approx(3)
    assert anew["evaluations"] == len(lines_in("calls")) == 40
    assert result("resume", "state.h5", "--max-evaluations", 50)["warnings"] == []


def test_refusal_loses_nothing():
    first_run("--copy", "data")
    Path("data/shape.txt").write_text("-2 -1 3\n")
    refusal("resume", "state.h5", "--max-evaluations", 40)
    Path("data/shape.txt").write_text("1 2 0\n")

    resumed = result("resume", "state.h5", "--max-evaluations", 40)

    assert resumed == result(*JOB, "--copy", "data", "--max-evaluations", 40)


def test_rebuilt_program_with_the_same_outputs_goes_on_with_one_counted_check():
    first_run()
    Path("model").write_text(MODEL + "# rebuilt\n")

    resumed = result("resume", "state.h5", "--max-evaluations", 40, "--csv", "all.csv")
    later = result("resume", "state.h5", "--max-evaluations", 50)

    assert "'model' changed" in resumed["warnings"][0]["text"]
    assert resumed["evaluations"] == 40
    assert later["evaluations"] == len(lines_in("calls")) == len(rows_of("all.csv")) == 50
    assert len(set(lines_in("calls"))) == 49


def test_finished_run_that_is_only_shown_again_names_the_change():
    first_run()
    Path("model").write_text(MODEL + "# edited\n")

    assert "'model' changed" in kbo("resume", "state.h5").stderr
    assert len(lines_in("calls")) == 20


def test_files_that_the_simulator_writes_and_new_times_of_change_do_not_count():
    Path("log").touch()
    job = ["run", "--command", 'echo >> log; ./model "$@"', "--command-mode", "once", *BOX]
    kbo(*job, "--max-evaluations", 20, "--checkpoint", "state.h5")
    os.utime("model", (0, 0))

    for budget in (30, 40):
        assert result("resume", "state.h5", "--max-evaluations", budget)["warnings"] == []


def test_known_evaluations_of_a_changed_model():
    first = first_run("--copy", "data")
    again = [*JOB, "--copy", "data", "--known", "state.h5", "--max-evaluations", 40]
    assert kinds(result(*again)) == []
    Path("model").write_text(MODEL + "# rebuilt\n")
    assert kinds(result(*again)) == ["model-changed"]
    Path("data/shape.txt").write_text("-2 -1 3\n")
    assert "'data/shape.txt' and 'model' changed since the run in" in refusal(*again)
    Path("calls").unlink()

    anew = result(*again, "--model-changed")

    assert [float(x) for x in lines_in("calls")[0].split()] == first["best_point"]
    assert anew["best_value"] == pytest.approx(3)


def test_model_changed_needs_old_values():
    assert "resume or known" in refusal(*JOB, "--model-changed")


def test_study_names_a_change_when_it_gets_more_runs():
    kbo("study", *JOB[1:], "--max-evaluations", 5, "--runs", 1, "--output", "study.h5")
    assert "changed" not in kbo("resume", "study.h5", "--runs", 2).stderr
    Path("model").write_text(MODEL + "# edited\n")

    assert "'model' changed" in kbo("resume", "study.h5", "--runs", 3).stderr


@pytest.mark.parametrize("every", [1, 1000])
@pytest.mark.parametrize(("method", "workers"), [("auto", 1), ("auto", 4), ("nanbu", 4)])
def test_resume_after_an_outage_gives_the_answer_of_an_unbroken_run(method, workers, every):
    job = [*JOB, *METHODS[method], "--workers", workers, "--max-evaluations", 170]
    whole = result(*job, "--output", "whole.h5")
    Path("down").touch()
    files = ["--checkpoint", "state.h5", "--checkpoint-every", every]

    message = refusal(*job, *files, status=1)
    Path("down").unlink()
    Path("calls").unlink()
    resumed = result("resume", "state.h5")

    assert "has stopped working" in message
    assert resumed == whole
    assert record_of("state.h5") == record_of("whole.h5")
    with h5py.File("whole.h5") as file:
        assert len(lines_in("calls")) == sum(file["evaluations/key"][...] >= 30)


def test_probe_after_many_crashes_is_counted_and_within_the_budget():
    line = 'echo >> calls; [ "$KBO_EVALUATION" -lt 24 ] || [ "$KBO_EVALUATION" -ge 96 ] && echo $1'
    job = ["run", "--command", line, "--command-mode", "once", "--dim", 2, "--lower=0", "--upper=1"]

    answer = result(*job, *METHODS["nanbu"], "--max-evaluations", 146, "--csv", "all.csv")

    # Six steps of 24 particles, the probe and the consensus.
    assert answer["evaluations"] == len(lines_in("calls")) == len(rows_of("all.csv")) == 146
    assert answer["failed_evaluations"] == 72


def test_table_keeps_its_new_rows_and_a_warning_tells_of_the_lost_ones():
    Path("down").touch()
    job = [*JOB, "--max-evaluations", 110, "--checkpoint", "other.h5", "--checkpoint-every", 1]
    kbo(*job, status=1)
    Path("down").unlink()
    for journal in Path("other.h5.ledger").iterdir():
        journal.unlink()

    done = kbo("resume", "other.h5", "--max-evaluations", 40)

    assert "the table will lack" in done.stderr
    with h5py.File("other.h5") as file:
        assert list(file["evaluations/key"])[-1] >= 39


def test_budget_below_what_the_ledger_holds_is_refused():
    Path("down").touch()
    kbo(*JOB, "--max-evaluations", 110, "--checkpoint", "state.h5", status=1)

    message = refusal("resume", "state.h5", "--max-evaluations", 10)

    assert re.search(r"must be at least (2\d|30), which the run has reached", message)

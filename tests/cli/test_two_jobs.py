"""Two jobs on one file, on file systems with all kinds of locks."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from farm import lines_in
from images import patterns, save
from program import KBO, kbo, preloading_other_locks, refusal, result, started

RUN = ["run", "--function", "rastrigin", "--dim", 3, "--method", "nanbu", "--particles", 20]
ENDLESS = [*RUN, "--steps", "1e12", "--stall-steps", 0, "--checkpoint", "state.h5"]
COUNTED = [
    *("--command", "echo >> calls; echo $1", "--command-mode", "once", "--var", "x=0:1"),
    *("--method", "nanbu", "--particles", 4, "--steps", 1),
]


@pytest.fixture
def other_locks(monkeypatch):
    monkeypatch.setenv("LD_PRELOAD", preloading_other_locks())
    return monkeypatch


@pytest.mark.parametrize(("locks", "node"), [("none", "a"), ("none", "b"), ("local", "b")])
def test_second_job_is_refused_while_the_first_lives_and_not_after_a_kill(other_locks, locks, node):
    other_locks.setenv("FLOCK", locks)
    other_locks.setenv("NODE", "a")
    with started(*ENDLESS) as job:
        job.wait_for(Path("state.h5").exists, "the first checkpoint")
        other_locks.setenv("NODE", node)

        message = refusal("resume", "state.h5", "--steps", 5)

        assert message.endswith("in use by another kbo job" + (", on 'a'" if node == "b" else ""))
        assert result("inspect", "state.h5")["running"]

    assert Path("state.h5.lock").exists()
    assert result("resume", "state.h5", "--steps", 5) == result(*RUN, "--steps", 5)
    assert not Path("state.h5.lock").exists()


def test_copy_of_a_running_job_is_not_locked():
    with started(*ENDLESS) as job:
        job.wait_for(Path("state.h5").exists, "the first checkpoint")
        Path("copy").mkdir()
        for name in ("state.h5", "state.h5.lock"):
            shutil.copy(name, "copy")

        assert result("resume", "copy/state.h5", "--steps", 5)["steps"] == 5


@pytest.mark.parametrize("kind", ["run", "train"])
def test_resume_never_goes_on_from_a_state_that_another_job_has_replaced(other_locks, kind):
    if kind == "run":
        kbo(*RUN, "--steps", 1, "--output", "state.h5")
    else:
        kbo("train", *save(*patterns()), "--particles", 8, "--epochs", 1, "--output", "state.h5")
    limit = "--steps" if kind == "run" else "--epochs"
    first = f"{KBO} resume state.h5 {limit} 3 > /dev/null && cp state.h5 first.h5"

    message = refusal("resume", "state.h5", limit, 2, env={**os.environ, "BEFORE_LOCK": first})

    assert "written by another kbo job" in message
    assert Path("state.h5").read_bytes() == Path("first.h5").read_bytes()


def test_study_takes_the_runs_that_another_job_has_just_finished(other_locks):
    kbo("study", *COUNTED, "--runs", 1, "--output", "state.h5")
    first = f"{KBO} resume state.h5 --runs 3 > /dev/null && cp calls first-calls"

    kbo("resume", "state.h5", "--runs", 3, env={**os.environ, "BEFORE_LOCK": first})

    assert lines_in("calls") == lines_in("first-calls")


def test_resume_waits_for_a_job_that_is_ending_and_reports_its_result():
    kbo("run", *COUNTED, "--output", "state.h5")
    shutil.copy("state.h5", "later.h5")
    finished = result("resume", "later.h5", "--steps", 3)
    calls = lines_in("calls")
    # Holds the lock for a moment, and then ends as a job does.
    ending = "touch held; sleep 0.5; mv later.h5 state.h5"

    with subprocess.Popen(["flock", "state.h5.lock", "sh", "-c", ending]):
        subprocess.run(["sh", "-c", "until [ -e held ]; do sleep 0.01; done"], check=True)
        answer = result("resume", "state.h5", "--steps", 3)

    assert (answer, lines_in("calls")) == (finished, calls)

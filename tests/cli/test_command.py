import json
import os
import re
import shutil
import signal
import sys
from pathlib import Path

import pytest
from program import ROOT, is_running, kbo, refusal, result, started, wait_until

BOX = ["--dim", 2, "--lower=-1", "--upper=1"]
SHORT = [*BOX, "--particles", 8, "--steps", 3]
PYTHON = f"{sys.executable} -IS"
# Both answer with the first coordinate.
ECHO = {"stream": "while read -r a b; do {}; echo $a; done", "once": "a=$1 b=$2; {}; echo $a"}


def echoing(mode, before=":"):
    return ["run", "--command", ECHO[mode].format(before), "--command-mode", mode]


def numbers_in(path):
    return [int(word) for word in Path(path).read_text().split()] if Path(path).exists() else []


def assert_all_gone(path):
    assert numbers_in(path)
    wait_until(lambda: not any(map(is_running, numbers_in(path))), "the children to end")


def test_python_example_works_in_both_modes():
    job = ["run", "--command", f"{PYTHON} {ROOT / 'docs/examples/model.py'}", "--dim", 2]
    job += ["--lower=-10", "--upper=10"]
    assert result(*job, "--target", 1e-12)["best_point"] == pytest.approx([1, 3], abs=1e-5)
    assert result(*job, "--steps", 1, "--command-mode", "once") == result(*job, "--steps", 1)


@pytest.mark.parametrize("mode", ECHO)
def test_every_rank_works_is_told_its_rank_and_the_answer_stays(mode):
    log = 'echo "$KBO_RANK/$KBO_RANKS/$KBO_DIM$OMPI_COMM_WORLD_RANK $a $b" >> calls'

    answer = result(*echoing(mode, log), *SHORT, ranks=4)

    calls = [line.split() for line in Path("calls").read_text().splitlines()]
    assert len(calls) == answer["evaluations"]
    assert min(float(call[1]) for call in calls) == answer["best_value"]
    assert {call[0] for call in calls} == {f"{rank}/4/2" for rank in range(4)}
    assert answer == result("run", "--expression", "x1", *SHORT)


def test_once_takes_the_last_line_and_appends_the_coordinates():
    Path("my model").write_text("#!/bin/sh\necho banner\necho 5\necho $3\necho\n")
    Path("my model").chmod(0o755)
    answer = result("run", "--command", "'./my model' -v", "--command-mode", "once", *SHORT)
    assert answer == result("run", "--expression", "x2", *SHORT)


FAILURES = {
    "echo nan; SKIP": "the value was not a finite number",
    "exit 3": "the command exited with status 3",
    "kill -SEGV $$": "the command was killed by signal 11",
    "echo oops; SKIP": "the command printed 'oops'",
}


def failing(mode, failure):
    failure = failure.replace("SKIP", "continue" if mode == "stream" else "exit")
    return [*echoing(mode, f"case $a in -*) {failure};; esac"), *SHORT]


@pytest.mark.parametrize("mode", ECHO)
@pytest.mark.parametrize("failure", FAILURES)
def test_skip_counts_a_failure_and_goes_on(mode, failure):
    expected = result("run", "--expression", "x1 + 0 * sqrt(x1)", *SHORT)
    assert expected["failed_evaluations"] > 0
    assert result(*failing(mode, failure)) == expected


@pytest.mark.parametrize("mode", ECHO)
@pytest.mark.parametrize("failure", FAILURES)
def test_abort_names_the_point_the_rank_and_the_cause(mode, failure):
    message = refusal(*failing(mode, failure), "--on-failure", "abort", status=1)
    assert "the evaluation at (-0." in message
    assert f"failed on rank 0: {FAILURES[failure]}" in message


@pytest.mark.parametrize("mode", ECHO)
def test_timeout_is_a_failure_and_kills_the_whole_group(mode):
    hang_once = "if mkdir hung 2>&-; then trap '' TERM; sleep 999 & echo $$ $! >> ids; wait; fi"
    done = kbo(*echoing(mode, hang_once), *SHORT, "--evaluation-timeout", 2, "--json")
    assert json.loads(done.stdout)["failed_evaluations"] == 1
    assert "no value within the timeout of 2 s" in done.stderr
    assert_all_gone("ids")


@pytest.mark.parametrize("ranks", [None, 3])
def test_command_that_always_fails_stops_early(ranks):
    job = [*echoing("stream", "echo 1 >> calls; exit 3"), *BOX, "--method", "nanbu"]
    message = refusal(*job, ranks=ranks, status=1)
    assert "evaluations failed: the command exited with status 3" in message
    assert len(numbers_in("calls")) == 64


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        (f"{PYTHON} -c 'import sys\nfor line in sys.stdin: print(1)'", 1, "buffers its output"),
        ("while read -r a; do echo 1; done | cut -c1", 1, "buffers its output"),
        ("while read -r a; do printf 1; done", 1, "end each value with a newline"),
        ("echo Model 2.1; while read -r a; do echo 1; done", 1, "'Model 2.1', which is not a"),
        ("while read -r a; do echo 1; echo done; done", 1, "'done', which is not a number"),
        ("while read -r a; do echo value; done", 1, "'value', which is not a number"),
        ("while read -r a; do printf '1\\n2\\n'; done", 1, "without reading a point for it"),
        ("echo 1", 1, "--command-mode once"),
        ("no-such-model", 2, "was not found"),
        ("/dev/null", 2, "cannot be run"),
    ],
)
def test_breach_of_the_protocol_is_explained(command, status, words):
    assert words in refusal("run", "--command", command, *BOX, status=status)


def test_slow_child_is_not_taken_for_a_silent_one():
    answer = result(*echoing("stream", "mkdir slept 2>&- && sleep 1.2"), *SHORT)
    assert answer == result("run", "--expression", "x1", *SHORT)


@pytest.mark.parametrize("mode", ECHO)
def test_nothing_outlives_a_finished_run(mode):
    kbo(*echoing(mode, "sleep 999 & echo $$ $! >> ids"), *SHORT)
    assert_all_gone("ids")


@pytest.mark.parametrize(("mode", "ranks"), [("stream", None), ("once", 2)])
def test_child_has_its_own_group_and_does_not_outlive_a_kill(mode, ranks):
    job = echoing(mode, "trap '' TERM; sleep 999 & echo $$ $! >> ids; wait")
    with started(*job, *SHORT, ranks=ranks) as running:
        running.wait_for(lambda: len(numbers_in("ids")) == 2 * (ranks or 1), "the children start")
        shells = numbers_in("ids")[::2]
        assert [os.getpgid(shell) for shell in shells] == shells
        running.kill()
    assert_all_gone("ids")


def test_interrupted_job_moves_and_resumes_to_the_same_bits():
    Path("old").mkdir()
    Path("old/model").write_text(ECHO["stream"].format("[ -e fast ] || sleep 0.02"))
    limits = [*BOX, "--particles", 8, "--steps", 200]
    job = ["run", "--command", "sh model", "--command-folder", "old", "--checkpoint", "state.h5"]
    with started(*job, *limits, ranks=2) as running:
        running.wait_for(Path("state.h5").exists, "the first checkpoint")
        running.process.send_signal(signal.SIGUSR1)
        running.finish(75)
    shutil.move("old", "new")
    Path("new/fast").touch()

    assert "if the job has moved, give --command-folder" in refusal("resume", "state.h5")
    assert "command cannot change" in refusal("resume", "state.h5", "--command", "cat")
    resumed = result("resume", "state.h5", "--command-folder", "new", ranks=3)
    assert resumed == result("run", "--expression", "x1", *limits)


@pytest.mark.parametrize("mode", ECHO)
def test_several_outputs_come_on_one_line_and_a_wrong_count_is_shown(mode):
    job = ["run", "--command", ECHO[mode].format(":").replace("echo $a", "echo $b, $a")]
    job += ["--command-mode", mode, *BOX, "--max-evaluations", 3]

    answer = result(*job, "--returns", "second,first")

    assert [answer["outputs"][name] for name in ("first", "second")] == answer["best_point"]
    message = refusal(*job, "--returns", "a,b,c", status=1)
    assert re.search(
        r"gave '(\S+), (\S+)' for the point \(\2, \1\): 2 numbers in place of 3", message
    )


def test_small_negative_argument_is_not_taken_for_an_option():
    model = "import argparse; p = argparse.ArgumentParser(); p.add_argument('a')"
    model += "; print(p.parse_args().a)"
    job = ["run", "--command", f'{PYTHON} -c "{model}"', "--command-mode", "once"]
    answer = result(*job, "--var", "a=-2e-7:-1e-7", "--max-evaluations", 3)
    assert (answer["failed_evaluations"], answer["best_value"]) == (0, answer["best_point"][0])


def test_seed_belongs_to_the_evaluation_not_to_the_worker_or_the_mode():
    job = [*SHORT, "--method", "nanbu", "--workers", 3]
    stream = 'while read -r a b seed; do echo "$a $seed" >> streamed; echo $a; done'

    answer = result("run", "--command", stream, "--pass-seed", *job, ranks=2)
    kbo(*echoing("once", 'echo "$a $KBO_SEED" >> once; echo $KBO_WORKER >> workers'), *job)

    pairs = sorted(Path("streamed").read_text().splitlines())
    assert pairs == sorted(Path("once").read_text().splitlines())
    assert len({pair.split()[1] for pair in pairs}) == answer["evaluations"]
    assert set(numbers_in("workers")) == {0, 1, 2}


@pytest.mark.parametrize("ranks", [None, 3])
def test_status_127_is_one_failure_on_any_rank_count(ranks):
    expected = result("run", "--expression", "-x1 + 0 * sqrt(-x1)", *SHORT)
    job = ["run", "--command", "case $1 in -*|0) echo ${1#-};; *) exit 127;; esac"]
    answer = result(*job, "--command-mode", "once", *SHORT, ranks=ranks)
    assert answer["failed_evaluations"] == expected["failed_evaluations"] > 0
    assert answer["best_value"] == expected["best_value"]


@pytest.mark.parametrize("mode", ECHO)
@pytest.mark.parametrize("death", ["kill -TERM 0", "exit 138"], ids=["TERM", "USR1 in mpirun"])
def test_child_that_a_schedulers_signal_kills_is_run_again(mode, death):
    job = echoing(mode, f"if mkdir struck 2>&-; then {death}; fi")
    assert result(*job, *SHORT) == result("run", "--expression", "x1", *SHORT)


def test_failure_just_before_a_stop_signal_is_not_recorded():
    # The solver turns the signal into a plain error, and the rank hears of it only afterwards.
    late_signal = 'setsid sh -c "touch armed; sleep 0.02; kill -USR1 $PPID" >&- 2>&- &'
    strike = f"sleep 0.6; {late_signal} until [ -e armed ]; do :; done; exit 1"
    job = echoing("once", f"if [ $KBO_EVALUATION = 5 ] && mkdir struck 2>&-; then {strike}; fi")

    kbo(*job, *SHORT, "--checkpoint", "state.h5", status=75)

    assert result("resume", "state.h5") == result("run", "--expression", "x1", *SHORT)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("delay", [0, 0.1], ids=["before the signal", "after it"])
def test_no_child_of_any_slot_is_left_even_in_a_group_of_its_own(stop, delay):
    leaver = f"(sleep {delay}; exec setsid sleep 999)"
    job = echoing("once", f"trap '' TERM; {leaver} & echo $$ $! >> ids; wait")
    with started(*job, *SHORT, "--workers", 5, "--checkpoint", "state.h5") as running:
        running.wait_for(lambda: len(numbers_in("ids")) == 10, "the children start")
        running.process.send_signal(stop)
        running.finish(75 if stop == signal.SIGTERM else -stop)
    assert_all_gone("ids")


def test_program_that_has_died_for_good_fails_the_run():
    job = echoing("once", "echo >> calls; [ $(wc -l < calls) -le 20 ] || exit 4")
    message = refusal(*job, *BOX, "--workers", 4, status=1)
    assert "has stopped working" in message
    assert "exited with status 4" in message

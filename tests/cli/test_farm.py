"""Many slow evaluations at once: one answer, nothing lost, and nothing left running."""

import json
import re
import resource
import signal
import subprocess
import time
from pathlib import Path

import h5py
import pytest
from farm import (
    METHODS,
    left_alone,
    lines_in,
    record_of,
    rows_of,
    sleeping,
    small_job,
    survive_kills,
)
from program import kbo, result, started
from test_command import assert_all_gone, numbers_in
from test_simulator import BOX, ONCE, warnings_of

each_method = pytest.mark.parametrize("method", METHODS)
SPHERE = """awk "BEGIN { printf \\"%.17g\\n\\", ($1 - 1)^2 + ($2 - 2)^2 }" """


@pytest.fixture(scope="module")
def expected(sleeper, tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    return {method: left_alone(small_job(sleeper, method), folder) for method in METHODS}


def hanging(method, from_number):
    """Three workers, whose later evaluations hang, deaf to SIGTERM, until there is a gate."""
    model = f"""echo $KBO_EVALUATION >> begun
        if [ $KBO_EVALUATION -ge {from_number} ] && [ ! -e gate ]; then
            trap '' TERM; sleep 999 & echo $$ $! >> ids; wait
        fi
        echo $KBO_EVALUATION >> finished; echo $1"""
    limits = ["--workers", 3, "--max-evaluations", 50]
    return ["run", "--command", model, *ONCE, *BOX, *METHODS[method], *limits]


def wait_until_hung(running):
    def hangs():
        hung = len(numbers_in("ids")) // 2
        return 0 < hung == len(numbers_in("begun")) - len(numbers_in("finished"))

    running.wait_for(hangs, "the later evaluations hang")
    # A worker whose model has just ended must get to record it, and one that is free to start.
    time.sleep(0.5)


@each_method
@pytest.mark.parametrize(
    ("ranks", "options", "sigma"),
    [(None, ["--max-running", 1], 0), (2, [], 1.5), (4, ["--max-running", 3], 0.7)],
)
def test_answer_is_the_same_on_any_ranks_and_at_any_pace(
    sleeper, expected, method, ranks, options, sigma
):
    job = [*small_job(sleeper, method), *options, "--output", "run.h5"]

    answer = result(*job, ranks=ranks, env=sleeping(0.001, sigma, "calls"))

    assert (answer, record_of("run.h5")) == expected[method]
    assert len(lines_in("calls")) == answer["evaluations"]
    assert [path.name for path in Path().iterdir() if path.name != "calls"] == ["run.h5"]


@pytest.mark.parametrize("method", ["nanbu", "bird"])
def test_swarm_gives_the_bits_of_a_formula_with_any_workers(method):
    job = [*BOX, *METHODS[method], "--steps", 5]
    model = "while read -r a b; do echo $b; done"
    answer = result("run", "--command", model, *job, "--workers", 7, ranks=3)
    assert answer == result("run", "--expression", "x2", *job)


def test_target_cuts_at_the_same_evaluation_at_any_pace(sleeper):
    job = [*small_job(sleeper, "auto"), "--target", 12]
    answer = result(*job, "--max-running", 1)
    assert answer["stop_reason"] == "target"
    assert result(*job, ranks=3, env=sleeping(0.001, 1.5)) == answer


@pytest.mark.parametrize(
    ("ranks", "options", "most"), [(None, [], 5), (2, ["--max-running", 3], 3)]
)
def test_as_many_run_at_once_as_were_asked_for(ranks, options, most):
    model = f"""echo + >> log
        until [ $(grep -c + log) -ge {most} ]; do sleep 0.01; done; echo - >> log; echo $1"""
    job = ["run", "--command", model, *ONCE, *BOX, "--workers", 5, "--max-evaluations", 25]

    answer = json.loads(kbo(*job, *options, "--json", ranks=ranks).stdout)

    log = lines_in("log")
    assert max(log[:end].count("+") - log[:end].count("-") for end in range(len(log))) == most
    assert 0 < answer["busy_share"] <= 1


@each_method
@pytest.mark.parametrize("seed", range(2))
def test_kills_change_no_bit_and_repeat_no_recorded_evaluation(sleeper, expected, method, seed):
    assert survive_kills(small_job(sleeper, method), expected[method], f"{method} {seed}", 3) > 0


@pytest.mark.parametrize(
    ("method", "ranks", "stop"),
    [
        ("auto", None, signal.SIGTERM),
        ("auto", 3, signal.SIGUSR1),
        ("nanbu", 2, signal.SIGTERM),
        ("bird", None, signal.SIGINT),
    ],
)
def test_signal_ends_hung_evaluations_and_only_those_are_repeated(method, ranks, stop):
    job = hanging(method, 10)
    with started(*job, "--checkpoint", "state.h5", ranks=ranks) as running:
        wait_until_hung(running)
        running.process.send_signal(stop)
        said = running.finish(1 if ranks and stop == signal.SIGTERM else 75)[1]
    assert_all_gone("ids")
    Path("gate").touch()

    resumed = result("resume", "state.h5", ranks=2)

    assert "kbo resume" in said or (ranks and stop == signal.SIGTERM)
    assert len(set(lines_in("finished"))) == len(lines_in("finished")) == resumed["evaluations"]
    assert resumed == result(*job)


@pytest.mark.parametrize(("method", "ranks"), [("auto", None), ("nanbu", 2), ("bird", None)])
def test_time_limit_ends_hung_evaluations_and_keeps_the_finished(method, ranks):
    job = [*hanging(method, 10), "--time-limit", 4, "--checkpoint", "state.h5", "--json"]

    answer = json.loads(kbo(*job, ranks=ranks, status=75).stdout)

    assert_all_gone("ids")
    assert (answer["stop_reason"], answer["evaluations"]) == (
        "time-limit",
        len(lines_in("finished")),
    )
    assert result("inspect", "state.h5")["best_value"] == answer["best_value"] < 5


def test_failures_and_timeouts_are_replayed_not_repeated():
    model = """echo $KBO_EVALUATION >> calls
        [ -e gate ] || case $KBO_EVALUATION in 1) exit 3;; 2|6) sleep 999;; esac; echo $1"""
    job = ["run", "--command", model, *ONCE, *BOX, *METHODS["nanbu"], "--steps", 0]
    with started(*job, "--evaluation-timeout", 2, "--checkpoint", "state.h5") as running:
        running.wait_for(lambda: "6" in lines_in("calls"), "the second hang")
        running.kill()
    Path("gate").touch()

    answer = result("resume", "state.h5")

    assert answer["failed_evaluations"] == 2
    assert lines_in("calls")[:9] == list("012345667")
    with h5py.File("state.h5") as file:
        assert list(file["evaluations/status"][:7]) == [0, 1, 2, 0, 0, 0, 0]


def test_raised_budget_survives_a_kill():
    Path("gate").touch()
    kbo(*hanging("auto", 60), "--checkpoint", "state.h5")
    Path("gate").unlink()
    with started("resume", "state.h5", "--max-evaluations", 90) as running:
        wait_until_hung(running)
        running.kill()
    Path("gate").touch()

    assert result("resume", "state.h5")["evaluations"] == len(lines_in("finished")) == 90


@pytest.mark.parametrize(("method", "ranks"), [("auto", None), ("nanbu", 2)])
def test_study_repeats_no_finished_evaluation_of_an_unfinished_run(method, ranks):
    study = ["study", *hanging(method, 10)[1:], "--runs", 2, "--ranks-per-run", ranks or 1]
    with started(*study, "--output", "study.h5", "--csv", "runs.csv", ranks=ranks) as running:
        wait_until_hung(running)
        running.process.send_signal(signal.SIGUSR1)
        running.finish(75)
    assert_all_gone("ids")
    Path("gate").touch()

    kbo("resume", "study.h5", ranks=3)

    runs = rows_of("runs.csv")
    assert len(lines_in("finished")) == sum(int(run["evaluations"]) for run in runs)
    assert float(runs[0]["best_value"]) == result(*hanging(method, 10))["best_value"]
    assert list(Path().glob("*.ledger")) == []


SLOW_PLUGIN = r"""
#include <stdio.h>
#include <unistd.h>
int kbo_evaluate(void* state, const double* points, size_t count, size_t dim, double* values) {
  for (size_t i = 0; i < count; ++i) {
    FILE* log = fopen("calls", "a");
    fputs("+\n", log);
    fclose(log);
    usleep(access("gate", F_OK) == 0 ? 1000 : 50000);
    values[i] = points[i * dim] * points[i * dim] + points[i * dim + 1];
  }
  return 0;
}
"""


@each_method
def test_slow_plugin_in_the_ranks_own_processes_loses_only_its_running_calls(method):
    Path("slow.c").write_text(SLOW_PLUGIN)
    subprocess.run(["cc", "-shared", "-fPIC", "slow.c", "-o", "slow.so"], check=True)
    job = ["run", "--plugin", "./slow.so", *BOX, *METHODS[method], "--max-evaluations", 200]
    with started(*job, "--checkpoint", "state.h5", ranks=3) as running:
        running.wait_for(lambda: len(lines_in("calls")) >= 35, "some calls")
        running.kill()
    Path("gate").touch()

    resumed = result("resume", "state.h5", ranks=2)

    assert 0 <= len(lines_in("calls")) - resumed["evaluations"] <= 3
    assert resumed == result(*job)


def test_full_disk_costs_only_what_it_could_not_take(sleeper):
    # The limit on a file's size leaves room for checkpoints, but not for all of the ledger.
    job = [*small_job(sleeper, "nanbu"), "--max-evaluations", 4000]
    room = 200_000

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    done = kbo(*job, "--checkpoint", "state.h5", "--json", status=1, preexec_fn=fill_disk)
    recorded = result("inspect", "state.h5")["evaluations"]
    resumed = result("resume", "state.h5", env=sleeping(log="calls"))

    assert "the run goes on" in done.stderr
    assert json.loads(done.stdout)["best_value"] == resumed["best_value"]
    assert recorded == room // 96
    assert len(lines_in("calls")) == resumed["evaluations"] - recorded
    assert resumed == result(*job)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ([], "add --workers ranks"),
        (["--workers", 2], "raise --workers"),
        (["--workers", 8, "--max-running", 2], "raise --max-running"),
        (["--method", "nanbu", "--particles", 2], "raise --particles"),
        (["--method", "bird", "--particles", 8], "lower --cell-size"),
        (["--workers", "ranks"], None),
    ],
)
def test_idle_ranks_are_announced_with_the_remedy(sleeper, options, remedy):
    job = ["run", "--command", sleeper, *BOX, "--max-evaluations", 8, *options, "--quiet"]
    said = kbo(*job, ranks=3).stderr
    assert remedy in said if remedy else said == ""


def test_progress_has_the_counts_the_best_and_the_straggler():
    model = """case $KBO_EVALUATION in 3) sleep 999;; 4) echo nan;; 5) echo -7.5;; *) echo 1;; esac
        : $1"""
    job = ["run", "--command", model, *ONCE, *BOX, *METHODS["nanbu"], "--workers", 2]
    wanted = [
        r"23 done  1 running  1 failed  best -7.5  \d+% busy",
        r"Evaluation 3 has been running for .* --evaluation-timeout",
    ]
    with started(*job) as running:
        for line in running.process.stderr:
            wanted = [pattern for pattern in wanted if not re.search(pattern, line)]
            if not wanted:
                break
    assert wanted == []


@each_method
def test_best_value_that_another_evaluation_left_is_not_reported_without_a_warning(method):
    # One clash, out of sight of the folder: two that run together both get the value of one.
    model = f"""case $KBO_EVALUATION in 2|3)
            touch at$KBO_EVALUATION; until [ -e at2 ] && [ -e at3 ]; do sleep 0.01; done
            echo -1.2345678; exit
        esac; {SPHERE}"""
    job = ["run", "--command", model, *ONCE, *BOX, *METHODS[method], "--particles", 24]

    answer = result(*job, "--workers", 4, "--steps", 0)
    unchecked = result(*job, "--workers", 4, "--max-evaluations", 24)

    x, y = answer["best_point"]
    true_value = f"{(x - 1) ** 2 + (y - 2) ** 2:.10g}"
    assert f"on its own, the best point gave {true_value}" in warnings_of(answer)["irreproducible"]
    # The check is a call like any other, so a budget that is spent leaves no room for it.
    assert unchecked["evaluations"] == 24
    assert "irreproducible" in warnings_of(unchecked)


@pytest.mark.parametrize(
    "mischief", ["v + rand()", "(v < 1e-6 && !struck++ ? -9 : v)"], ids=["noise", "glitch"]
)
def test_best_value_that_its_neighbours_contradict_is_checked(mischief):
    program = f'{{ v = ($1 - 1)^2 + ($2 - 2)^2; printf "%.17g\\n", {mischief}; fflush() }}'
    job = ["run", "--command", f"mawk -W interactive '{program}'", *BOX, "--max-evaluations", 600]

    assert "--noisy" in warnings_of(result(*job))["irreproducible"]
    assert "irreproducible" not in warnings_of(result(*job, "--noisy"))


def test_symmetric_function_is_not_taken_for_a_clash():
    program = '{ printf "%.17g\\n", $1^2 - 9 * cos(6 * $1) + ($2^2 - 9 * cos(6 * $2)); fflush() }'
    job = ["run", "--command", f"mawk -W interactive '{program}'", *BOX, "--workers", 8]
    assert result(*job, "--max-evaluations", 600)["warnings"] == []


@pytest.mark.parametrize(
    ("value", "most_repeats"),
    [("v", 0), ("int(v)", 0), ("(v < 1 ? 1e9 : v)", 0), ("log(v + 1e-300)", 1)],
    ids=["smooth", "steps", "cliff", "spike"],
)
def test_true_best_value_gets_no_warning_and_is_rarely_checked(value, most_repeats):
    program = f'{{ v = ($1 - 1)^2 + ($2 - 2)^4; printf "%.17g\\n", {value}; fflush() }}'
    model = f"tee -a calls | mawk -W interactive '{program}'"

    answer = result("run", "--command", model, *BOX, "--workers", 4, "--max-evaluations", 600)

    assert answer["warnings"] == []
    calls = lines_in("calls")
    assert len(calls) == answer["evaluations"] <= 600
    assert len(calls) - len(set(calls)) <= most_repeats

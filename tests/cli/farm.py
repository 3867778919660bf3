"""A sleeping simulator, and runs of it that are killed again and again."""

import csv
import os
import random
import subprocess
import time
from pathlib import Path

import h5py
from program import children_of, command, kbo, kill_ranks, result, wait_until

METHODS = {
    "auto": [],
    "nanbu": ["--method", "nanbu", "--particles", 24, "--cell-size", 8],
    "bird": ["--method", "bird", "--particles", 24, "--cell-size", 8],
}
WORKERS = 6
RANK_COUNTS = [None, 2, 3, 4]


def build_sleeper(folder):
    program = Path(folder, "sleeper")
    source = Path(__file__).with_name("sleeper.c")
    subprocess.run(["cc", "-O2", source, "-o", program, "-lm"], check=True)
    return program


def sleeping(seconds=0.0, sigma=0.0, log=None):
    """An environment for the sleeper."""
    settings = {"SLEEPER_SECONDS": str(seconds), "SLEEPER_SIGMA": str(sigma)}
    return {**os.environ, **settings, **({"SLEEPER_LOG": str(log)} if log else {})}


def small_job(sleeper, method):
    problem = ["--command", sleeper, "--dim", 3, "--lower=-5", "--upper=5", *METHODS[method]]
    return ["run", *problem, "--workers", WORKERS, "--max-evaluations", 240]


def lines_in(path):
    return Path(path).read_text().splitlines() if Path(path).exists() else []


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def record_of(path):
    """The bytes of all that a finished run has evaluated and concluded, without the timings."""
    names = [f"evaluations/{name}" for name in ("key", "points", "outputs", "value", "status")]
    with h5py.File(path) as file:
        names += [f"history/{name}" for name in file["history"]]
        return {name: file[name][...].tobytes() for name in names}


def launch_and_kill(arguments, ranks, choice, left):
    """Returns whether the kill came before the end."""
    # Open MPI would otherwise wait a second for ranks that are dead already.
    environment = {**sleeping(0.001, 0.7, "calls"), "OMPI_MCA_odls_base_sigkill_timeout": "0"}
    quiet = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    # If a rank dies before it has its own process group, mpirun may kill the one that it is in.
    words = command(*arguments, ranks=ranks)
    with subprocess.Popen(words, env=environment, start_new_session=True, **quiet) as job:

        def targets():
            return children_of(job.pid) if ranks else [job.pid]

        # While it starts, while it ends, or after some evaluation.
        calls = choice.choice([0, left, *(choice.randint(0, left // 2) for _ in range(4))])
        wait_until(
            lambda: job.poll() is not None or (targets() and len(lines_in("calls")) >= calls),
            "the moment to kill",
            pause=0.002,
        )
        time.sleep(choice.uniform(0, 0.005 if 0 < calls < left else 0.2 if ranks else 0.03))
        kill_ranks(job, lambda: choice.sample(found := targets(), len(found)))
        errors = job.stderr.read().decode()
    assert "kbo: " not in errors, errors
    return job.returncode != 0


def survive_kills(job, expected, seed, most_kills):
    """In an empty folder: kills a run up to so many times, and checks every launch and the end.

    `expected` is the result and the record of the run that was left alone. Returns the kills.
    """
    choice = random.Random(seed)
    total = expected[0]["evaluations"]
    first = [*job, "--checkpoint", "state.h5", "--checkpoint-every", choice.choice([1, 3, 1000])]
    kills = recorded = 0
    ranks = 0

    def next_launch():
        Path("calls").unlink(missing_ok=True)
        others = [count for count in RANK_COUNTS if count != ranks]
        can_resume = Path("state.h5").exists() or Path("state.h5.previous").exists()
        return ["resume", "state.h5"] if can_resume else first, choice.choice(others)

    while kills < most_kills and recorded < total:
        arguments, ranks = next_launch()
        kills += launch_and_kill(arguments, ranks, choice, total - recorded)
        if calls := len(lines_in("calls")):
            before, recorded = recorded, result("inspect", "state.h5")["evaluations"]
            assert 0 <= calls - (recorded - before) <= WORKERS, "a finished evaluation was lost"

    arguments, ranks = next_launch()
    assert result(*arguments, ranks=ranks, env=sleeping(log="calls")) == expected[0]
    assert len(lines_in("calls")) == total - recorded, "a recorded evaluation was repeated"
    assert record_of("state.h5") == expected[1]
    return kills


def left_alone(job, folder):
    path = Path(folder, "whole.h5")
    kbo(*job, "--output", path, "--overwrite")
    return result("resume", path), record_of(path)

"""--pipeline gives one answer, whether or not the ranks run ahead of their messages."""

import json
import os
import signal

import h5py
import numpy as np
import pytest
from program import assert_same_contents, kbo, refusal, result, started, stored_step

RUN = ["run", "--function", "rastrigin", "--dim", 5, "--shift", 0.4, "--particles", 231]
RUN += ["--epsilon", 0.1, "--sigma2", 2, "--pipeline"]
NANBU = [*RUN, "--method", "nanbu"]
MEMBERS = {
    "nanbu": "--method nanbu --reduction 0.2 --alpha 30 --boundary none",
    "cbo": "--method cbo --memory --inertia 0.1 --alpha 1 --alpha-factor 1.1 --sigma-factor 0.99",
    "constrained": "--method nanbu --locality 0.5 --constraint x1+x2>=1",
}


@pytest.mark.parametrize("member", MEMBERS.values(), ids=MEMBERS)
def test_a_resume_on_other_ranks_writes_the_same_file(member):
    run = [*RUN, *member.split(), "--trajectory-every", 7]
    kbo(*run, "--steps", 110, "-o", "alone.h5")

    kbo(*run, "--steps", 23, "-o", "run.h5", "--checkpoint-every", 5, ranks=2)
    kbo("resume", "run.h5", "--steps", 110, ranks=3)

    assert_same_contents("run.h5", "alone.h5")


def test_the_target_ends_a_run_one_step_later_even_across_a_resume():
    run = [*NANBU, "--target", 0.5]
    whole = result(*run, "-o", "whole.h5", ranks=2)
    with h5py.File("whole.h5") as file:
        first = int(np.argmax(file["history/best_value"][:] <= 0.5))

    cut = result(*run, "--steps", first - 1, "-o", "cut.h5")

    assert (whole["stop_reason"], whole["steps"]) == ("target", first + 1)
    assert whole["evaluations"] == 231 * (first + 2) + 1
    assert cut["stop_reason"] == "max-steps"
    assert result("resume", "cut.h5", "--steps", 10000) == whole


def test_the_best_particle_waits_for_the_consensus_to_reach_it():
    kbo(*NANBU, "--alpha", 1e12, "--beta", 1e12, "--steps", 60, "-o", "run.h5")

    with h5py.File("run.h5") as file:
        history = file["history"]
        assert history["swarm_value"][:] == pytest.approx(history["best_value"][:], rel=1e-9)


def test_a_signal_leaves_a_whole_step():
    endless = [*NANBU, "--stall-steps", 0, "--steps", 10**9]
    with started(*endless, "--checkpoint", "run.h5", ranks=2) as job:
        job.wait_for(lambda: stored_step("run.h5") >= 0, "the first checkpoint")
        os.kill(job.rank_ids()[1], signal.SIGUSR1)
        job.finish(75)
    steps = stored_step("run.h5") + 3

    assert result("resume", "run.h5", "--steps", steps) == result(*endless[:-1], steps)


def test_a_time_limit_leaves_a_whole_step():
    endless = [*NANBU, "--stall-steps", 0, "--steps", 10**9]

    stopped = json.loads(kbo(*endless, "--time-limit", 1, "--json", ranks=2).stdout)

    again = result(*endless[:-1], stopped["steps"])
    assert stopped["stop_reason"] == "time-limit"
    for name in ("evaluations", "best_point", "consensus_point"):
        assert stopped[name] == again[name]


def test_a_program_on_workers_gives_the_formulas_answer():
    options = ["--dim", 1, "--lower", -1, "--upper", 1, "--particles", 24, "--cell-size", 4]
    options += ["--method", "nanbu", "--pipeline", "--steps", 4, "--sigma2", 1]

    program = result("run", "--command", "cat", "--workers", 3, *options)

    assert program == result("run", "--expression", "x1", *options)


@pytest.mark.parametrize("method", ["auto", "bird"])
def test_other_methods_are_refused(method):
    message = refusal("run", "--function", "sphere", "--dim", 2, "--method", method, "--pipeline")

    assert "pipeline needs --method nanbu or cbo" in message

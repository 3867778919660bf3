"""One seed gives one answer on any ranks and across a kill, whatever is asked of the model."""

import signal
import sys
from pathlib import Path

import pytest
from program import result, started

MODEL = """
import os, time
for line in open(0):
    a, b = map(float, line.split())
    with open("calls", "a") as log:
        log.write(line)
        is_late = log.tell() > int(os.environ.get("HOLD_AT", "999999999"))
    while is_late and os.path.exists("hold"):
        open("held", "w").close()
        time.sleep(0.01)
    print(a - 1, 2 * (b - a * a), flush=True)
"""
BOX = ["--var", "a=-3:4", "--var", "b=-2:12"]
SWARM = ["--particles", 96, "--steps", 12]
FIT = ["--residuals", 2]
FRONT = ["--returns", "p,q", "--objectives", "p^2, (p - 1)^2 + q^2"]
JOBS = {
    "explore": ["explore", "--returns", "p,q", "--max-evaluations", 400],
    "saltelli": ["explore", "--returns", "p,q", "--design", "saltelli", "--max-evaluations", 400],
    "front": ["run", *FRONT, "--max-evaluations", 900],
    "front-swarm": ["run", *FRONT, "--method", "nanbu", *SWARM],
    "sample": ["sample", *FIT, "--samples", 300],
    "smc": ["sample", *FIT, "--method", "smc", "--particles", 60, "--samples", 100],
    "cbs": ["sample", *FIT, "--method", "cbs", "--particles", 96, "--samples", 30],
    "smoother": ["sample", *FIT, "--method", "smoother", "--max-evaluations", 400],
}


@pytest.mark.parametrize("name", JOBS)
def test_a_kill_loses_no_evaluation_and_changes_nothing(name, monkeypatch):
    Path("model.py").write_text(MODEL)
    job = [*JOBS[name], *BOX, "--command", f"{sys.executable} -S model.py", "--workers", 3]
    whole = result(*job, ranks=2)
    calls = Path("calls").read_text()
    assert whole["evaluations"] == len(calls.splitlines())
    Path("calls").unlink()

    Path("hold").touch()
    monkeypatch.setenv("HOLD_AT", str(len(calls) * 4 // 5))
    with started(*job, "--checkpoint", "c.h5", "--checkpoint-every", 2) as running:
        running.wait_for(Path("held").exists, "a late evaluation")
        running.process.send_signal(signal.SIGKILL)
        running.process.wait()
        Path("hold").unlink()
        running.finish(-signal.SIGKILL)

    assert result("resume", "c.h5") == whole
    # Each worker may have had one evaluation under way, and its next ones waiting.
    assert len(Path("calls").read_text().splitlines()) <= whole["evaluations"] + 9


@pytest.mark.parametrize(
    "job",
    [
        ["explore", "--expression", "a * b", "--max-evaluations", 100],
        ["run", "--objectives", "a^2, (a - 1)^2 + b^2", "--max-evaluations", 900],
        [
            "run",
            "--objectives",
            "a^2, (a - 1)^2 + b^2",
            "--method",
            "cbo",
            "--particles",
            200,
            "--steps",
            40,
        ],
        ["sample", "--log-likelihood", "-a^2 - (b - a^2)^2"],
        ["sample", "--log-likelihood", "-a^2 - (b - 3)^2", "--method", "cbs", "--particles", 500],
    ],
    ids=["explore", "front", "front-swarm", "sample", "cbs"],
)
def test_formulas_give_the_same_bits_on_any_ranks_and_after_a_pause(job):
    whole = result(*job, *BOX)
    assert result(*job, *BOX, ranks=3) == whole

    limit = job[job.index("--steps") + 1] if "--steps" in job else 10**6
    result(
        *job[: job.index("--steps") if "--steps" in job else None],
        *BOX,
        "--steps",
        whole["steps"] * 3 // 4,
        "--checkpoint",
        "c.h5",
        ranks=2,
    )

    assert result("resume", "c.h5", "--steps", limit) == whole

"""--order arrival and --overdue, for evaluations whose run times differ."""

import random
import sys
from pathlib import Path

import h5py
from farm import launch_and_kill, lines_in, sleeping
from program import result

MODEL = """
import os, random, time
for line in open(0):
    with open("calls", "a") as log:
        log.write(line)
        is_stuck = 2000 < log.tell() and os.path.exists("stick")
    if is_stuck:
        os.system("rm -f stick")
        time.sleep(60)
    time.sleep(random.random() * 0.004)
    print(sum((float(x) - 0.3) ** 2 for x in line.split()), flush=True)
"""
JOB = ["--command", f"{sys.executable} -S model.py", "--dim", 3, "--lower", -2, "--upper", 2]
JOB += ["--workers", 12]


def calls():
    return Path("calls").read_text().splitlines()


def test_arrival_order_resumes_without_repeating_an_evaluation():
    Path("model.py").write_text(MODEL)
    first = result(
        "run", *JOB, "--order", "arrival", "--max-evaluations", 500, "--checkpoint", "c.h5"
    )

    later = result("resume", "c.h5", "--max-evaluations", 900)

    assert later["best_value"] <= first["best_value"] < 1e-6
    assert 800 < later["evaluations"] == len(calls()) <= 900


def test_arrival_order_finds_the_same_late_points_again_after_kills(sleeper):
    """A resume that took other points for late would ask for new ones under the old keys."""
    workers, total = 40, 6000
    problem = ["--command", sleeper, "--dim", 6, "--lower=-5", "--upper=5"]
    arguments = ["run", *problem, "--workers", workers, "--order", "arrival"]
    arguments += ["--max-evaluations", total, "--checkpoint", "c.h5", "--checkpoint-every", 7]
    choice = random.Random(1)
    kills = earlier_calls = 0
    for _ in range(6):
        kills += launch_and_kill(arguments, None, choice, total // 4)
        earlier_calls += len(lines_in("calls"))
        Path("calls").unlink(missing_ok=True)
        if Path("c.h5").exists() or Path("c.h5.previous").exists():
            arguments = ["resume", "c.h5"]

    answer = result(*arguments, env=sleeping(0.001, 0.7, "calls"))

    with h5py.File("c.h5") as file:
        keys = file["evaluations/key"][...]
    assert kills > 0
    assert len(set(keys)) == len(keys) == answer["evaluations"]
    assert 0 <= earlier_calls + len(lines_in("calls")) - len(keys) <= kills * workers


def test_an_overdue_evaluation_is_started_again_and_changes_nothing():
    Path("model.py").write_text(MODEL)
    plain = result("run", *JOB, "--max-evaluations", 200)
    Path("calls").unlink()
    Path("stick").touch()

    again = result("run", *JOB, "--max-evaluations", 200, "--overdue", 20, timeout=40)

    assert again.pop("started_again") >= 1
    assert again == plain

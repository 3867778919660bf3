"""--order arrival and --overdue, for evaluations whose run times differ."""

import random
import sys
from pathlib import Path

import h5py
import pytest
from farm import launch_and_kill, lines_in, record_of, sleeping
from program import is_running, result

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


# Once `stick` exists, the first start of about every ninth point hangs in a child. When it is told
# to end, it prints a wrong value. As many other points always fail.
STICKING = r"""
answer() {
  echo $$ >> "$KBO_FOLDER/processes"
  name=$(echo "$*" | cksum | cut -d ' ' -f 1)
  if [ $((name % 9)) = 1 ]; then echo nan; return; fi
  if [ -d "$KBO_FOLDER/stick" ] && [ $((name % 9)) = 0 ] && mkdir "$KBO_FOLDER/stick/$name" 2>&-
  then
    trap 'echo -1; exit 0' TERM
    sleep 600 &
    echo $! >> "$KBO_FOLDER/processes"
    wait
  fi
  awk "BEGIN { printf \"%.17g\\n\", ($1 - 0.3)^2 + ($2 + $1)^4 }"
}
if [ $# = 0 ]; then while read -r x y; do answer "$x" "$y"; done; else answer "$@"; fi
"""


@pytest.mark.parametrize(("mode", "ranks"), [("once", None), ("once", 3), ("stream", 2)])
def test_copies_that_lose_are_ended_and_leave_nothing_behind(mode, ranks):
    Path("model.sh").write_text(STICKING)
    job = ["run", "--command", 'sh "$KBO_FOLDER/model.sh"', "--command-mode", mode, "--isolate"]
    job += ["--dim", 2, "--lower", -2, "--upper", 2, "--workers", 8, "--max-evaluations", 120]
    job += ["--keep", "none"]
    plain = result(*job, "--output", "plain.h5")
    Path("stick").mkdir()

    copied = result(*job, "--output", "copied.h5", "--overdue", 0, ranks=ranks, timeout=120)

    assert copied.pop("started_again") >= len(list(Path("stick").iterdir())) > 0
    assert copied == plain
    assert plain["failed_evaluations"] > 0
    assert record_of("copied.h5") == record_of("plain.h5")
    assert not any(map(is_running, lines_in("processes")))
    assert not list(Path().glob("kbo-*"))

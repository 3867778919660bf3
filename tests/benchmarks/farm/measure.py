"""The farm and its ledger, with sleeping simulators: measure.py [--kills N] MEASURE...

It runs build/kbo, or the one in KBO_BUILD_DIR, and needs what the tests need, and GNU time. The
measure `hosts` needs root and iproute2.
"""

import argparse
import contextlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "cli"))

from farm import METHODS, build_sleeper, left_alone, sleeping, small_job, survive_kills
from hosts import run_across_hosts
from program import about, children_of, command, kbo, result, wait_until


def job(sleeper, workers, evaluations):
    problem = ["--command", sleeper, "--dim", 10, "--lower=-5", "--upper=5"]
    return ["run", *problem, "--workers", workers, "--max-evaluations", evaluations, "--quiet"]


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def throughput(sleeper, _):
    """Programs that answer at once, from the launch to the finished checkpoint."""
    count = 100_000
    for ranks, workers in ((None, 1), (None, 8), (2, 8)):
        wall, cpu = time.monotonic(), children_seconds()
        kbo(*job(sleeper, workers, count), "--checkpoint", "state.h5", "--overwrite", ranks=ranks)
        wall, cpu = time.monotonic() - wall, children_seconds() - cpu
        print(
            f"{ranks or 1} rank(s), {workers} worker(s): {count / wall:,.0f} evaluations a second, "
            f"and {count / cpu:,.0f} for each CPU second of kbo and the programs together"
        )


def cpu_seconds_of(process):
    threads = os.listdir(f"/proc/{process}/task")
    times = (about(process, f"task/{thread}/schedstat") or b"0" for thread in threads)
    return 1e-9 * sum(int(line.split()[0]) for line in times)


def waiting(sleeper, _):
    """The share of a core that each of four ranks uses, of which one has nothing to do."""
    for seconds in (0.02, 0.2, 2, 60):
        words = command(*job(sleeper, 3, 10**6), "--checkpoint", "state.h5", "--overwrite", ranks=4)
        Path("calls").unlink(missing_ok=True)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(words, env=sleeping(seconds, 0.7, "calls"), **quiet) as launcher:
            try:
                wait_until(Path("calls").exists, "the first evaluation")
                ranks = children_of(launcher.pid)
                start, before = time.monotonic(), list(map(cpu_seconds_of, ranks))
                time.sleep(8)
                used = [cpu_seconds_of(rank) - earlier for rank, earlier in zip(ranks, before)]
                shares = ", ".join(f"{each / (time.monotonic() - start):.1%}" for each in used)
            finally:
                launcher.terminate()
        print(f"evaluations of {seconds} s: {shares}")


def busy(sleeper, _):
    """auto with 64 workers, and a hundred evaluations for each."""
    for ranks in (None, 4):
        for sigma in (0, 0.7):
            run = [*job(sleeper, 64, 6400), "--checkpoint", "state.h5", "--overwrite", "--json"]
            answer = json.loads(kbo(*run, ranks=ranks, env=sleeping(0.5, sigma)).stdout)
            print(f"{ranks or 1} rank(s), 0.5 s, sigma {sigma}: {answer['busy_share']:.1%} busy")


def copies(sleeper, _):
    """16 workers with and without --overdue 0. A second start draws a new run time."""
    for sigma in (0, 0.7):
        plain, copied = (
            json.loads(
                kbo(*job(sleeper, 16, 960), *option, "--json", env=sleeping(0.25, sigma)).stdout
            )
            for option in ([], ["--overdue", 0])
        )
        assert copied["best_point"] == plain["best_point"]
        print(
            f"0.25 s, sigma {sigma}: {plain['seconds']:.1f} s, and {copied['seconds']:.1f} s with "
            f"{copied.get('started_again', 0)} copies of {copied['evaluations']} evaluations"
        )


def million(sleeper, _):
    """Resumes a run whose checkpoint is that of its first step, and then one that has finished."""
    count = 1_000_000
    words = [*job(sleeper, 8, 2 * count), "--checkpoint", "state.h5", "--checkpoint-every", count]
    with subprocess.Popen(command(*words)) as run:
        record_bytes = 8 * (7 + 10 + 1 + 1)
        while sum(f.stat().st_size for f in Path().glob("*.ledger/*")) < count * record_bytes:
            assert run.poll() is None
            time.sleep(0.2)
        run.kill()
    recorded = result("inspect", "state.h5")["evaluations"]

    for source in ("the ledger", "the finished file"):
        resume = command("resume", "state.h5", "--max-evaluations", recorded + 100, "--quiet")
        timed = ["time", "--format=%e %U %S %M", "--output=cost", *resume]
        Path("calls").unlink(missing_ok=True)
        subprocess.run(timed, check=True, stdout=subprocess.DEVNULL, env=sleeping(log="calls"))
        wall, user, system, peak = map(float, Path("cost").read_text().split())
        calls = len(Path("calls").read_text().splitlines())
        print(
            f"{recorded:,} evaluations from {source}, and {calls} new ones: {wall:.1f} s "
            f"({user + system:.1f} s of CPU) and {peak / 1024:.0f} MiB, to the finished file"
        )
        recorded += 100


def kills(sleeper, options):
    """SIGKILL at random instants, each followed by a resume on another rank count."""
    jobs = [small_job(sleeper, method) for method in METHODS]
    expected = [left_alone(each, ".") for each in jobs]
    count = runs = 0
    while count < options.kills:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            which = runs % len(jobs)
            most = min(10, options.kills - count)
            count += survive_kills(jobs[which], expected[which], f"{options.seed} {runs}", most)
        runs += 1
    print(f"{count} kills in {runs} runs: the same bits, and no recorded evaluation repeated")


def hosts(sleeper, _):
    """Three hosts, one of which is cut off."""
    run_across_hosts(sleeper)


def main():
    functions = (throughput, waiting, busy, copies, million, kills, hosts)
    measures = {each.__name__: each for each in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="+", choices=measures)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1, help="of the kills")
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for name in options.measures:
        print(f"{name}: {measures[name].__doc__}")
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            measures[name](build_sleeper(folder), options)


if __name__ == "__main__":
    main()

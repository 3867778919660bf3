#!/usr/bin/env python3
"""What a study costs beyond its runs: time, memory, and the gain from a second rank.

tests/benchmarks/study.py BUILD [--only overhead|memory|scaling|schemes|lockstep] [--runs N]
"""

import argparse
import csv
import os
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# A child's peak memory starts at this process's, so nothing large may be imported here.
ROOT = Path(__file__).resolve().parents[2]
TABLE_1 = ["--config", ROOT / "data/paper/table1.ini"]
SETTINGS = 6


def mpirun(ranks):
    return ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "-np", ranks]


def measure(kbo, runs, options, launcher=()):
    """Wall seconds, seconds inside the solver, and peak bytes, with both files written."""
    with tempfile.TemporaryDirectory() as folder:
        files = ["--output", f"{folder}/study.h5", "--csv", f"{folder}/runs.csv"]
        command = [*launcher, kbo, "study", *options, "--runs", -(-runs // SETTINGS), *files]
        start = time.perf_counter()
        process = subprocess.Popen([*map(str, command), "--quiet"], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        assert status == 0, command
        with open(f"{folder}/runs.csv", newline="") as table:
            solver = sum(float(row["seconds"]) for row in csv.DictReader(table))
    return wall, solver, 1024 * usage.ru_maxrss


def overhead(kbo, runs):
    # The sphere costs next to nothing, so it shows the study's own cost at its worst.
    for function in ("sgd-trap", "sphere"):
        wall, solver, _ = measure(kbo, runs, [*TABLE_1, "--function", function, "--dim", 1])
        print(f"{function}: {runs} runs in {wall:.1f} s, {wall / solver:.3f} times the solver's")


def memory(kbo, runs):
    # A record's size does not depend on the length of its run.
    for count in (runs // 10, runs, 3 * runs):
        _, _, peak = measure(
            kbo, count, [*TABLE_1, "--function", "sphere", "--dim", 1, "--steps", 0]
        )
        print(f"{count} runs: a peak of {peak / 1e6:.0f} MB")


def scaling(kbo, runs):
    def side_by_side():
        """Two unconnected jobs with half the runs each: the most that this machine can give."""
        with ThreadPoolExecutor(2) as pool:
            jobs = [pool.submit(measure, kbo, runs // 2, TABLE_1, mpirun(1)) for _ in range(2)]
        return max(job.result()[0] for job in jobs)

    def launched(ranks):
        return measure(kbo, runs, TABLE_1, mpirun(ranks))[0]

    rounds = [(launched(1), launched(2), side_by_side()) for _ in range(3)]
    one, two, apart = map(statistics.median, zip(*rounds))
    print(
        f"{runs} runs: {one:.2f} s on one rank, {two:.2f} s on two, {one / two:.2f} times as fast;"
        f" two separate jobs are {one / apart:.2f} times as fast"
    )


def schemes(kbo, _):
    for dim, particles, cell in ((50, 2000, 32), (20, 200, 32), (20, 200, 200)):
        size = ["--dim", dim, "--particles", particles, "--cell-size", cell]
        steps = ["--steps", 500, "--stall-steps", 0, "--runs", 3, "--sweep", "method=nanbu,bird"]
        with tempfile.TemporaryDirectory() as folder:
            command = [kbo, "study", "--function", "rastrigin", *size, *steps, "--csv", "r.csv"]
            subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, check=True)
            with open(f"{folder}/r.csv", newline="") as table:
                rows = list(csv.DictReader(table))
        nanbu, bird = (
            min(float(row["seconds"]) for row in rows if row["method"] == method)
            for method in ("nanbu", "bird")
        )
        print(f"d = {dim}, N = {particles}, cells of {cell}: Bird / Nanbu = {bird / nanbu:.1f}")


def lockstep(kbo, runs):
    def cpu_seconds(options):
        command = [kbo, "study", "--function", "rastrigin", "--quiet", *options]
        process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, command
        return usage.ru_utime + usage.ru_stime

    for method, dim in (("nanbu", 2), ("cbo", 2), ("nanbu", 5), ("nanbu", 20)):
        job = ["--method", method, "--dim", dim, "--particles", 50, "--runs", 2 * runs // dim]
        job += ["--steps", 1000, "--stall-steps", 0]
        # A run with a time limit takes its steps alone.
        rounds = [
            (cpu_seconds(job), cpu_seconds([*job, "--run-time-limit", 1e6])) for _ in range(5)
        ]
        together, alone = map(min, zip(*rounds))
        print(f"{method}, d = {dim}, N = 50: {alone / together:.2f} times as fast in lockstep")


def main():
    parts = {
        "overhead": (overhead, 100_000),
        "memory": (memory, 100_000),
        "scaling": (scaling, 6000),
        "schemes": (schemes, 0),
        "lockstep": (lockstep, 1280),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--runs", type=int)
    arguments = parser.parse_args()
    for name, (part, runs) in parts.items():
        if arguments.only in (None, name):
            part(arguments.build.resolve() / "kbo", arguments.runs or runs)


if __name__ == "__main__":
    main()

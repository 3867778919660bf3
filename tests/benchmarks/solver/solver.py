"""The solver's speed, memory, traffic and checkpoint cost, as in docs/performance.md.

Each comparison alternates its sides and keeps the fastest round of each, so that a noisy machine
treats them alike. The peers need `pip install cbx jax`.
"""

import argparse
import functools
import importlib.util
import json
import math
import os
import subprocess
import tempfile
import time
from pathlib import Path

PARTS = ["speed", "variants", "release", "sizes", "ranks", "traffic", "checkpoint"]


def probe(what, dim, particles, steps, *options, ranks=None):
    launcher = ["mpirun", "--oversubscribe", "--bind-to", "none", "-np", ranks] if ranks else []
    job = ["--dim", dim, "--particles", particles, "--steps", steps, *options]
    words = [*launcher, ARGUMENTS.build / "benchmark_solver", what, *job]
    done = subprocess.run(list(map(str, words)), stdout=subprocess.PIPE, text=True, check=True)
    figures = json.loads(done.stdout)
    return {**figures, "ns": 1e9 * figures["seconds"] / (dim * particles * steps)}


def cbxpy(dim, particles, steps):
    import numpy as np
    from cbx.dynamics import CBO

    def rastrigin(x):
        return np.mean(x**2 - 10 * np.cos(2 * np.pi * x) + 10, axis=-1)

    x = np.random.default_rng(1).uniform(-5.12, 5.12, (1, particles, dim))
    dynamic = CBO(rastrigin, f_dim="3D", x=x, noise="anisotropic", alpha=5e6, sigma=6, verbosity=0)
    start = time.process_time()
    for _ in range(steps):
        dynamic.step()
    return {"ns": 1e9 * (time.process_time() - start) / (dim * particles * steps)}


@functools.cache
def compiled_cbo(dim, particles, steps, generator, precision):
    """Anisotropic CBO with all its steps in one compiled loop, on one thread."""
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def step(x, key):
        values = jnp.mean(x**2 - 10 * jnp.cos(2 * jnp.pi * x) + 10, axis=-1)
        gap = jax.nn.softmax(-5e6 * values) @ x - x
        # Like kbo, it draws its noise in single precision.
        noise = jax.random.normal(key, x.shape, jnp.float32)
        return jnp.clip(x + 0.01 * gap + 0.6 * gap * noise, -5.12, 5.12), None

    key = jax.random.key(1, impl=generator)
    start = jax.random.uniform(key, (particles, dim), precision, -5.12, 5.12)
    run = jax.jit(lambda x, keys: jax.lax.scan(step, x, keys)[0])
    keys = jax.random.split(key, steps)
    run(start, keys).block_until_ready()
    return lambda: run(start, keys).block_until_ready()


def jax_cbo(dim, particles, steps, precision):
    """By the faster of two generators, and without the time to compile."""
    times = []
    for generator in ("threefry2x32", "rbg"):
        run = compiled_cbo(dim, particles, steps, generator, precision)
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return {"ns": 1e9 * min(times) / (dim * particles * steps)}


def fastest(sides, rounds=None):
    runs = [
        {name: side() for name, side in sides.items()} for _ in range(rounds or ARGUMENTS.rounds)
    ]
    return {name: min((run[name] for run in runs), key=lambda r: r["ns"]) for name in sides}


def table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def memory(figures, dim, particles, ranks):
    bound = 1.6 * 8 * dim * particles / ranks + 100e6
    return f"{figures['peak_bytes'] / 1e6:.0f} of {bound / 1e6:.0f} MB"


def instruction_sets():
    flags = Path("/proc/cpuinfo").read_text().split()
    widths = [name for name, flag in [("avx512", "avx512dq"), ("avx2", "avx2")] if flag in flags]
    return [*widths, "portable"]


def speed():
    sides = {"plain loop": lambda: probe("plain", 50, 2000, 20)}
    for simd in instruction_sets():
        steps = 40 if simd == "portable" else 400
        for name, what in [(f"kbo, {simd}", "steps"), (f"normals alone, {simd}", "normals")]:
            sides[name] = lambda w=what, n=steps, s=simd: probe(w, 50, 2000, n, "--simd", s)
    sides["kbo, cbo"] = lambda: probe("steps", 50, 2000, 400, "--method", "cbo")
    peers = {
        "CBXpy": ("cbx", lambda: cbxpy(50, 2000, 10)),
        "JAX": ("jax", lambda: jax_cbo(50, 2000, 20, "float64")),
        "JAX, single precision": ("jax", lambda: jax_cbo(50, 2000, 20, "float32")),
    }
    for name, (module, side) in peers.items():
        if importlib.util.find_spec(module):
            sides[name] = side
        else:
            print(f"{name} is not installed.")
    ns = {name: figures["ns"] for name, figures in fastest(sides).items()}
    baselines = [name for name in ("plain loop", "CBXpy", "JAX") if name in ns]
    table(
        ["d = 50, N = 2000", "ns", *(f"times {name}" for name in baselines)],
        [[name, f"{t:.2f}", *(f"{ns[b] / t:.1f}" for b in baselines)] for name, t in ns.items()],
    )


def variants():
    terms = "+".join(f"x{k}^2-10*cos(2*pi*x{k})" for k in range(1, 51))
    formula = ["--expression", f"({terms})/50+10", "--lower", -5.12, "--upper", 5.12]
    best = fastest(
        {
            "nanbu": lambda: probe("steps", 50, 2000, 200),
            "nanbu, a formula": lambda: probe("steps", 50, 2000, 200, *formula),
            "bird": lambda: probe("steps", 50, 2000, 100, "--method", "bird"),
            "plain loop of Algorithm 2": lambda: probe("plain", 50, 2000, 10, "--method", "bird"),
        }
    )
    table(
        ["d = 50, N = 2000", "ns", "times nanbu"],
        [[k, f"{r['ns']:.2f}", f"{r['ns'] / best['nanbu']['ns']:.2f}"] for k, r in best.items()],
    )


def release():
    """Whole programs, by their CPU time less that of starting."""
    if ARGUMENTS.old is None:
        return print("Give --old to compare with an earlier release.")

    def cpu(program, job):
        words = [program, *job.split(), "--function", "rastrigin", "--stall-steps", "0", "--quiet"]
        with subprocess.Popen(words, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return {"ns": 1e9 * (usage.ru_utime + usage.ru_stime)}

    def times(job):
        sides = {p: lambda p=p: cpu(p, job) for p in (ARGUMENTS.old, ARGUMENTS.build / "kbo")}
        return [side["ns"] for side in fastest(sides).values()]

    starts = times("run --method nanbu --dim 1 --particles 2 --steps 0")

    def gain(job):
        old, new = (t - start for t, start in zip(times(job), starts))
        return f"{old / new:.2f}"

    rows = []
    for d, n in [(50, 2000), *((d, n) for d in (1, 2, 5) for n in (20, 200, 2000))]:
        steps = 3 * 10**7 // ((d + 2) * (n + 12))
        job = f"--method nanbu --dim {d} --particles {n} --steps"
        study = f"study {job} 200 --runs {math.ceil(steps / 200)}"
        rows.append([d, n, gain(f"run {job} {steps}"), gain(study)])
    for simd in instruction_sets()[1:]:
        job = f"run --method nanbu --dim 50 --particles 2000 --steps 300 --simd {simd}"
        rows.append([f"50, {simd}", 2000, gain(job), ""])
    rows.append(
        ["50, bird", 2000, gain("run --method bird --dim 50 --particles 2000 --steps 150"), ""]
    )
    table(["d", "N", "one run, times as fast", "runs of 200 steps"], rows)


def sizes():
    shapes = [(50, 2000), (2, 2000), (20, 2000), (1000, 2000), (50, 200), (50, 10**6)]
    sides = {}
    for d, n in shapes:
        # Whole exchange periods, with about equal work.
        steps = 10 * math.ceil(4e6 / (d * n)) + 1
        sides[d, n] = lambda d=d, n=n, steps=steps: probe("steps", d, n, steps)
        sides[d, n, "plain"] = lambda d=d, n=n: probe(
            "plain", d, min(n, 20000), math.ceil(2e6 / (d * n))
        )
    best = fastest(sides)
    rows = []
    for d, n in shapes:
        ns = best[d, n]["ns"]
        ratios = [f"{ns / best[shapes[0]]['ns']:.2f}", f"{best[d, n, 'plain']['ns'] / ns:.0f}"]
        rows.append([d, f"{n:,}", f"{ns:.2f}", *ratios, memory(best[d, n], d, n, 1)])
    table(["d", "N", "ns", "against the first row", "times plain loop", "peak memory"], rows)


def two_copies(dim, particles, steps):
    """Two jobs that share nothing: what the machine's second core is worth."""
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor() as pool:
        halves = list(pool.map(lambda _: probe("steps", dim, particles // 2, steps), range(2)))
    return {"ns": max(half["ns"] for half in halves) / 2}


def ranks():
    best = fastest(
        {
            "1 rank": lambda: probe("steps", 50, 20000, 200, ranks=1),
            "2 ranks": lambda: probe("steps", 50, 20000, 200, ranks=2),
            "2 separate half jobs": lambda: two_copies(50, 20000, 200),
        }
    )
    one = best["1 rank"]["ns"]
    table(
        ["d = 50, N = 20,000", "ns", "speed-up"],
        [[name, f"{r['ns']:.2f}", f"{one / r['ns']:.2f}"] for name, r in best.items()],
    )
    shrinking = ["--reduction", 0.5, "--reduction-every", 3]
    table(
        ["ranks (N = 1,000,000, with reduction)", "peak memory of a rank"],
        [
            [p, memory(probe("steps", 50, 10**6, 12, *shrinking, ranks=p), 50, 10**6, p)]
            for p in (1, 2, 4)
        ],
    )


def traffic():
    steps, own = 101, 2048
    names = ["collectives", "collective_bytes", "messages", "message_bytes"]
    counts = {}
    for p in (2, 4, 8, 16):
        figures = probe("steps", 50, own * p, steps, ranks=p)
        counts[p] = [figures[name] / steps for name in names]
    table(["ranks", *names], [[p, *(f"{v:.2f}" for v in row)] for p, row in counts.items()])


def checkpoint():
    dim, particles = 100, 10**6

    def timed(what, ranks):
        with tempfile.TemporaryDirectory(dir=ARGUMENTS.folder) as folder:
            return probe(what, dim, particles, 1, "--checkpoint", f"{folder}/state.h5", ranks=ranks)

    sides = {0: lambda: timed("write", None)}
    sides.update({p: lambda p=p: timed("checkpoint", p) for p in (1, 2)})
    best = fastest(sides, min(ARGUMENTS.rounds, 3))
    plain = best.pop(0)["seconds"]
    rows = [["plain write and sync", f"{plain:.2f}", "1", ""]]
    for p, r in best.items():
        figures = [
            f"{r['seconds']:.2f}",
            f"{r['seconds'] / plain:.2f}",
            memory(r, dim, particles, p),
        ]
        rows.append([f"checkpoint, {p} rank(s)", *figures])
    table(["816 MB", "seconds", "ratio", "peak memory of a rank"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--build", type=Path, default=Path(__file__).resolve().parents[3] / "build")
    parser.add_argument("--folder", default=".", help="where the checkpoints are written")
    parser.add_argument("--old", type=Path, help="the program of an earlier release")
    parser.add_argument("--rounds", type=int, default=7)
    ARGUMENTS = parser.parse_args()
    os.environ.update(OMPI_ALLOW_RUN_AS_ROOT="1", OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1")
    for part in ARGUMENTS.only:
        globals()[part]()

"""A SIMULATION of large jobs with SimGrid's SMPI, as in docs/performance.md.

It links a build's own objects with src/base/parallel compiled against SMPI, and so needs Debian's
libsimgrid-dev and a build with benchmarks. All ranks share one process: the weak row for 4096 ranks
takes 7 GB of memory.
"""

import argparse
import json
import os
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
PARTS = ["weak", "strong", "study", "farm"]
DIM, OWN, ALL = 50, 2048, 2**19
NANBU = "--function rastrigin --method nanbu --stall-steps 0"

# A full two-level fat tree with 64 nodes under each switch. A message crosses two links or four.
PLATFORM = """<?xml version='1.0'?>
<!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">
<platform version="4.1">
  <cluster id="tree" prefix="node" suffix="" radical="0-{last}" speed="1Gf" core="{cores}"
    bw="25GBps" lat="0.4us" sharing_policy="SPLITDUPLEX" loopback_bw="10GBps" loopback_lat="0.4us"
    topology="FAT_TREE" topo_parameters="2;{below},{leaves};1,{below};1,1"/>
</platform>
"""
CONFIGURATION = {
    "smpi/privatization": "no",
    # Timings would be mostly noise and the simulator's own work, so simulated.cpp charges instead.
    "smpi/simulate-computation": "no",
    "smpi/host-speed": "1Gf",
    "smpi/coll-selector": "ompi",
    # SMPI's stand-in for Open MPI's k-nomial tree first sends a message between all pairs of ranks.
    "smpi/bcast": "binomial_tree",
    # The defaults describe TCP on Ethernet.
    "network/model": "CM02",
    "network/TCP-gamma": 0,
    "network/crosstraffic": 0,
    "smpi/async-small-thresh": 8192,
    "smpi/iprobe": 2e-7,
    "smpi/test": 2e-7,
    "smpi/grow-injected-times": "no",
    "surf/precision": 1e-10,
    "contexts/stack-size": 256,
}


def build_program():
    work.mkdir(exist_ok=True)
    flags = ["-std=c++20", "-O2", "-fPIC", "-ffp-contract=off", "-isystem/usr/include/smpi"]
    flags += [f"-I{ROOT}/{folder}" for folder in ("src", "src/base", "include")]
    flags += ["-isystem/usr/include/eigen3"]
    own = [path for path in ROOT.glob("src/base/parallel/*.cpp") if "hwy/" not in path.read_text()]
    (work / "parallel.cpp").write_text("".join(f'#include "{path}"\n' for path in own))
    for source in [work / "parallel.cpp", HERE / "simulated.cpp"]:
        subprocess.run(["c++", *flags, "-c", source], cwd=work, check=True)

    # The linker takes from an archive only what is still missing.
    objects = sorted((ARGUMENTS.build / "src/CMakeFiles/kbo.dir").rglob("*.o"))
    (work / "kbo.a").unlink(missing_ok=True)
    subprocess.run(["ar", "qcsT", work / "kbo.a", *objects], check=True)
    needed = subprocess.check_output(["ldd", ARGUMENTS.build / "libkbo.so"], text=True).split()
    libraries = [word for word in needed if word.startswith("/") and "/ld-" not in word]
    wrapped = ["nanosleep", "_ZNSt6chrono3_V212steady_clock3nowEv"]
    wrapped += [f"MPI_{name}" for name in ("Isend", "Irecv", "Test", "Wait", "Allreduce")]
    wraps = ",".join(["-Wl,-Bsymbolic", *(f"--wrap={name}" for name in wrapped)])
    inputs = ["simulated.o", "parallel.o", "kbo.a", "-lsimgrid", *libraries]
    subprocess.run(["c++", "-shared", wraps, *inputs, "-o", "simulated"], cwd=work, check=True)


def simulate(ranks, what, seconds, options):
    cores = ARGUMENTS.ranks_on_node
    nodes = max(2, -(-ranks // cores))
    below = min(nodes, 64)
    leaves = -(-nodes // below)
    platform = PLATFORM.format(last=below * leaves - 1, cores=cores, below=below, leaves=leaves)
    (work / "platform.xml").write_text(platform)
    (work / "hosts").write_text("".join(f"node{rank // cores}\n" for rank in range(ranks)))
    words = ["smpirun", "-np", ranks, "-platform", "platform.xml", "-hostfile", "hosts"]
    words += [f"--cfg={name}:{value}" for name, value in CONFIGURATION.items()]
    words += ["--log=root.thres:error", "./simulated", what, seconds, *options.split()]
    prices = {"CALL_SECONDS": 1e-9 * ARGUMENTS.call_ns, "BYTE_SECONDS": 1e-9 * ARGUMENTS.byte_ns}
    environment = os.environ | {name: str(price) for name, price in prices.items()}
    return json.loads(subprocess.check_output(list(map(str, words)), cwd=work, env=environment))


def seconds_of_particle():
    """What a particle's step costs on one real core."""
    if ARGUMENTS.nanoseconds:
        return 1e-9 * ARGUMENTS.nanoseconds * DIM
    words = f"{ARGUMENTS.build}/benchmark_solver steps --dim {DIM} --particles {OWN} --steps 100"
    times = [json.loads(subprocess.check_output(words.split()))["seconds"] for _ in range(7)]
    return min(times) / 100 / OWN


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def runs(particles_on):
    each, period = seconds_of_particle(), ARGUMENTS.exchange_every
    row("Ranks", "Particles", "Step, µs", "Efficiency", "Best value")
    for ranks in ARGUMENTS.ranks:
        particles = particles_on(ranks)
        # In the timed steps each cell exchanges once.
        job = f"--dim {DIM} --particles {particles} --steps {period + 5} --exchange-every {period}"
        times = simulate(ranks, "run", each, f"{NANBU} {job} --pipeline {ARGUMENTS.pipeline}")
        step, ideal = times["work"] / period, each * particles / ranks
        row(ranks, particles, f"{1e6 * step:.1f}", f"{ideal / step:.1%}", times["value"])


def weak():
    runs(lambda ranks: OWN * ranks)


def strong():
    runs(lambda _: ALL)


def throughput(unit, measure):
    alone = measure(1)
    row("Ranks", f"{unit} a second", "Efficiency", "Start-up, ms")
    for ranks in ARGUMENTS.ranks:
        times = measure(ranks)
        rate = times["value"] / times["work"]
        share = rate / ranks / (alone["value"] / alone["work"])
        row(ranks, f"{rate:,.0f}", f"{share:.0%}", f"{1e3 * times['start_up']:.2f}")


def study():
    """Twenty runs for each rank, of about 50 ms."""
    # The time limit keeps the runs out of lockstep, whose steps are not charged.
    job = f"{NANBU} --dim 2 --particles 20 --steps 8 --run-time-limit 1000"
    throughput("Runs", lambda p: simulate(p, "study", 0.005, f"{job} --runs {20 * p}"))


def farm():
    """One generation of eight evaluations for each rank, of 0.2 s."""
    job = f"{NANBU} --dim 10 --steps 0"
    throughput("Evaluations", lambda p: simulate(p, "farm", 0.2, f"{job} --particles {8 * p}"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--build", type=lambda path: Path(path).resolve(), default=ROOT / "build")
    parser.add_argument("--ranks", nargs="+", type=int, default=[64, 256, 1024, 4096])
    parser.add_argument("--ranks-on-node", type=int, default=32)
    parser.add_argument("--exchange-every", type=int, default=10)
    parser.add_argument("--nanoseconds", type=float, help="for a coordinate; else it is measured")
    parser.add_argument("--pipeline", action="store_const", const="true", default="false")
    parser.add_argument("--call-ns", type=float, default=200, help="to send or receive a message")
    parser.add_argument("--byte-ns", type=float, default=0.05, help="to pack or merge a byte")
    parser.add_argument("--reuse", action="store_true", help="do not link the program again")
    ARGUMENTS = parser.parse_args()
    work = ARGUMENTS.build / "scale"
    if not ARGUMENTS.reuse:
        build_program()
    for part in ARGUMENTS.only:
        print(f"\n{part}, simulated")
        globals()[part]()

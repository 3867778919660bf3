"""Small swarms take their steps in lockstep, and their records do not show it."""

import pytest
from program import kbo, result
from studies import records

SWARM = ["--method", "nanbu", "--dim", 2, "--particles", 50, "--steps", 120]
RASTRIGIN = [*SWARM, "--function", "rastrigin"]
# A run with a time limit takes all its steps alone.
ALONE = ["--run-time-limit", 1000]


def assert_same_as_alone(*options, runs=13):
    kbo("study", *options, "--runs", runs, "-o", "together.h5")
    kbo("study", *options, "--runs", runs, "-o", "alone.h5", *ALONE)

    assert records("together.h5") == records("alone.h5")


@pytest.mark.parametrize("method", ["nanbu", "cbo"])
@pytest.mark.parametrize(
    "sweeps",
    [
        ["particles=2,3,16,17,33,50,101", "dim=1,2,5", "simd=portable,auto"],
        ["noise=anisotropic,isotropic", "noise-distribution=normal,uniform,sign", "inertia=0,0.4"],
        ["boundary=clip,reflect,none", "sigma1=0,2", "sigma2=0,6", "maximize=true,false"],
        ["alpha=0,1,30,5e6", "beta=0,3,5e6", "lambda1=0,1"],
        ["cell-size=2,7,64", "exchange-every=0,1,7"],
        ["function=sphere,ackley,griewank,rosenbrock", "shift=0,0.5", "rotate=true,false"],
        ["steps=0,1,2", "stall-steps=0,1,3", "stall-tolerance=1e-4,0.1"],
        ["stall-steps=5,20", "target=-1,1e-3,0.5,1e9", "maximize=true,false"],
        ["max-evaluations=51,100,101,102,150,151,2000"],
        # These settings are left to the engine.
        ["reduction=0,0.5", "memory=true,false", "sigma-factor=1,0.9", "alpha-factor=1,1.1"],
    ],
    ids=lambda sweeps: sweeps[0].split("=")[0],
)
def test_every_rule_gives_the_records_of_runs_alone(method, sweeps):
    assert_same_as_alone(*RASTRIGIN, "--method", method, *(f"--sweep={each}" for each in sweeps))


@pytest.mark.parametrize(
    "options",
    [
        ["--shift", 0.5, "--instance", 3],
        ["--guess=0.1,-0.2", "--init-lower", 1, "--init-upper", 2],
        ["--lower=-1,2", "--upper=1,2"],
        ["--seed", 2**64 - 20],
        ["--boundary", "none", "--sigma2", 40, "--epsilon", 1, "--steps", 450],
        ["--constraint", "x1 + x2 >= 1"],
        ["--alpha-ess", 0.3],
        ["--locality", 0.2],
        ["--pipeline"],
        ["--minima", 2],
    ],
    ids=lambda options: options[0],
)
def test_other_options_give_the_records_of_runs_alone(options):
    assert_same_as_alone(*RASTRIGIN, *options)


@pytest.mark.parametrize(
    "formula",
    ["floor(abs(x1)) + floor(abs(x2))", "0 * x1 * x2", "sqrt(x1 + 0.97) + x2^2", "sqrt(-1 - x1^2)"],
    ids=["ties", "signed zeros", "some fail", "all fail"],
)
def test_formulas_give_the_records_of_runs_alone(formula):
    options = [*SWARM, "--expression", formula, "--lower", -1, "--upper", 1.5, "--runs", 20]
    together = kbo("study", *options, "-o", "together.h5", status=None)
    alone = kbo("study", *options, "-o", "alone.h5", *ALONE, status=None)

    assert together.returncode == alone.returncode
    assert records("together.h5") == records("alone.h5")


def test_bundles_of_runs_are_done_once_however_they_are_shared_out():
    grid = [*RASTRIGIN, "--steps", 20, "--sweep", "method=nanbu,bird,cbo"]
    kbo("study", *grid, "--runs", 150, "-o", "alone.h5", *ALONE)

    kbo("study", *grid, "--runs", 150, "-o", "ranks.h5", ranks=3)
    kbo("study", *grid, "--runs", 150, "-o", "processes.h5", "--processes", 2)
    kbo("study", *grid, "--runs", 21, "-o", "resumed.h5")
    kbo("resume", "resumed.h5", "--runs", 150)
    for shard in range(3):
        kbo("study", *grid, "--runs", 150, "--shard", f"{shard}/3", "-o", f"shard{shard}.h5")
    kbo("merge", "shard0.h5", "shard1.h5", "shard2.h5", "-o", "merged.h5")

    for name in ("ranks", "processes", "resumed", "merged"):
        assert records(f"{name}.h5") == records("alone.h5"), name


def test_a_study_does_one_seed_of_each_setting_before_any_bundle():
    endless = ["--stall-steps", 0, "--sweep", "steps=5,6,7,1000000000"]
    job = ["study", "--function", "rastrigin", "--dim", 2, "--method", "nanbu", "--particles", 50]

    answer = result(*job, *endless, "--runs", 100, "--time-limit", 3, "-o", "s.h5", status=75)

    assert [setting["runs"] for setting in answer["settings"]] == [1, 1, 1, 0]

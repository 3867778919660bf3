"""What Slurm and mpirun leave in the environment, and the job scripts on imitated nodes."""

import os
import pty
import subprocess
from pathlib import Path

import h5py
import pytest
from program import KBO, ROOT, kbo, mpirun, result
from test_simulator import ONCE, script

JOBS = ROOT / "jobs"
FEW = ["--var", "x=1:2", "--max-evaluations", 2]
FORMULA = ["run", "--expression", "x", *FEW]


@pytest.mark.parametrize("mpi", ["none", "pmix"])
def test_kbo_runs_alone_in_the_shell_of_srun_and_on_the_tasks_of_a_further_srun(slurm, mpi):
    job = f"{KBO} run --expression x --var x=1:2 --max-evaluations 2"
    wrapper = script("wrapper", f'{job} --output "$1"')
    typed = f"""[ $SLURM_PROCID = 0 ] || exit 0
        {wrapper} alone.h5 && srun --overlap --mpi=pmix -n 2 {wrapper} two.h5"""
    ours, theirs = pty.openpty()

    status = subprocess.call(
        ["srun", f"--mpi={mpi}", "-n", "2", "--pty", "sh", "-c", typed],
        env=slurm.environment,
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        timeout=120,
    )

    os.set_blocking(ours, False)
    assert status == 0, os.read(ours, 9999)
    for name, ranks in (("alone.h5", 1), ("two.h5", 2)):
        with h5py.File(name) as file:
            assert file.attrs["ranks"] == ranks


@pytest.mark.parametrize(
    "options",
    ["--tag-output --timestamp-output", "--rankfile ranks", "--xml", "--output-filename logs"],
)
def test_options_of_kbos_mpirun_do_not_reach_the_simulators(options):
    Path("ranks").write_text("rank 0=localhost slot=0\n")
    show = script("show", "env >> seen; echo $1")
    job = ["run", "--command", f"mpirun --oversubscribe -np 2 {show}", *ONCE, *FEW, "--csv", "all"]

    subprocess.run(["mpirun", "-np", "1", *options.split(), KBO, *map(str, job)], check=True)

    assert Path("all").read_text().count(",ok,") == 2
    assert "orte_rankfile" not in Path("seen").read_text()
    assert "output_filename" not in Path("seen").read_text()


def test_simulators_mpirun_stays_on_its_node_if_kbos_ranks_have_the_others():
    script("bin/srun", "touch srun-was-called; exit 1")
    nodes = "SLURM_JOBID=1 SLURM_NODELIST=a,b SLURM_TASKS_PER_NODE=2,2 SLURM_JOB_NUM_NODES=2"
    in_job = ["env", f"PATH={Path('bin').resolve()}:{os.environ['PATH']}", *nodes.split()]
    job = ["run", "--command", "mpirun -np 1 echo", *ONCE, *FEW, "--csv", "all"]

    subprocess.run([*mpirun(2), *in_job, KBO, *map(str, job)], check=True, timeout=120)

    assert Path("all").read_text().count(",ok,") == 2
    assert not Path("srun-was-called").exists()


def test_lone_kbo_leaves_all_nodes_to_the_simulators_mpirun():
    nodes = {"SLURM_NODELIST": "a,b", "SLURM_JOB_NUM_NODES": "2"}
    job = ["run", "--command", "echo ${#OMPI_MCA_ras} #", *ONCE, *FEW]

    assert result(*job, env={**os.environ, **nodes})["best_value"] == 0


def batch(name, *arguments, **variables):
    return subprocess.run(
        ["bash", JOBS / name, *map(str, arguments)],
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
        check=False,
    )


@pytest.mark.parametrize(
    ("tasks", "nodes", "cores", "at_once", "nodes_each"),
    [
        ("32(x4)", 4, 12, 8, 1),
        ("32(x4)", 4, 48, 2, 2),
        ("32(x4)", 4, 40, 2, 2),
        ("32(x2),16,8", 4, 16, 5, 1),
        ("4", 1, 4, 1, 1),
    ],
)
def test_mpi_simulators_are_counted_by_what_fits_on_each_node(
    tasks, nodes, cores, at_once, nodes_each
):
    site = {"SLURM_TASKS_PER_NODE": tasks, "SLURM_JOB_NUM_NODES": str(nodes)}
    show = script("show", 'echo "$@" $KBO_MPIRUN')

    printed = batch("mpi-simulator.sbatch", "s.h5", KBO=show, KBO_CORES=str(cores), **site).stdout

    assert f"--workers {at_once} --max-running {at_once} " in printed
    assert f"--nodes={nodes_each} --ntasks={cores}" in printed


def test_mpi_simulator_that_is_larger_than_the_job_is_refused():
    site = {"SLURM_TASKS_PER_NODE": "32(x2)", "SLURM_JOB_NUM_NODES": "2", "KBO_CORES": "65"}

    done = batch("mpi-simulator.sbatch", "s.h5", **site)

    assert (done.returncode, "KBO_CORES is 65" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    "files",
    [
        ["-o", "a b.h5"],
        ["--output=a.h5", "--checkpoint", "b.h5", "--csv", "c.csv"],
        ["--config", "files.ini"],
    ],
)
def test_requeued_multinode_job_goes_on_from_its_file(files):
    Path("files.ini").write_text('Output = "a b.h5"  # the result\n')
    script("bin/srun", 'shift 2; exec "$@"')
    site = {"KBO": str(KBO), "PATH": f"{Path('bin').resolve()}:{os.environ['PATH']}"}
    first = kbo(*FORMULA, *files, "--json").stdout

    again = batch("multinode.sbatch", *FORMULA, *files, "--json", SLURM_RESTART_COUNT="1", **site)

    assert (again.returncode, again.stdout) == (0, first), again.stderr
    assert batch("multinode.sbatch", *FORMULA, *files, **site).returncode == 2

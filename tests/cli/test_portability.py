"""File systems, launchers and libraries other than the usual ones."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from program import KBO, ROOT, assert_same_contents, kbo, mpirun, refusal, result

# Exchanges leave each rank with scattered rows to write.
JOB = ["run", "--function=rastrigin", "--dim=3", "--method=nanbu", "--particles=200", "--steps=12"]
STORING = ["--trajectory-every", 4, "--checkpoint-every", 5]
ROMIO = {**os.environ, "OMPI_MCA_io": "^ompio"}
IN_PRIVATE_MOUNTS = ["unshare", "--map-root-user", "--mount"]

PLUGIN = """
#include <mpi.h>
#include <stddef.h>

void* kbo_open(const char* argument, size_t dim) {
  static int ranks;
  START;
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  return &ranks;
}

int kbo_evaluate(void* ranks, const double* points, size_t count, size_t dim, double* values) {
  for (size_t i = 0; i < count; ++i) values[i] = *(int*)ranks;
  return 0;
}
"""


def expect_same_file_as_alone(path, **options):
    Path(path).parent.mkdir(parents=True)
    alone = result(*JOB, *STORING, "-o", "alone.h5")

    assert result(*JOB, *STORING, "-o", path, ranks=2, **options) == alone

    assert_same_contents(path, "alone.h5")
    assert os.listdir(Path(path).parent) == [Path(path).name]


@pytest.mark.parametrize("path", ["deep/" * 60 + "a.h5", "b/" + "n" * 220], ids=["folder", "name"])
def test_ranks_write_to_a_long_path(path):
    expect_same_file_as_alone(path)


def test_romio_writes_to_a_path_with_colons():
    expect_same_file_as_alone("12:30/at:noon.h5", env=ROMIO)


def test_romio_writes_without_locks():
    source = Path(__file__).with_name("lockless.c")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", "lockless.so", "-ldl"], check=True)
    expect_same_file_as_alone("b/a.h5", env={**ROMIO, "LD_PRELOAD": os.path.abspath("lockless.so")})


def run_with_a_folder_for_each_rank(*arguments):
    probe = [*IN_PRIVATE_MOUNTS, "mount", "-t", "tmpfs", "none", "local"]
    os.mkdir("local")
    if subprocess.run(probe, capture_output=True, check=False).returncode != 0:
        pytest.skip("this system allows no private mounts")
    ours = [KBO, *map(str, arguments)]
    apart = [*IN_PRIVATE_MOUNTS, "sh", "-c", 'mount -t tmpfs none local && exec "$@"', "sh", *ours]
    # Ranks in different user namespaces cannot read each other's memory.
    environment = {**os.environ, "OMPI_MCA_btl_vader_single_copy_mechanism": "none"}
    words = [*mpirun(1), *ours, ":", "-np", "1", *apart]
    return subprocess.run(
        words, capture_output=True, text=True, timeout=120, env=environment, check=False
    )


def test_a_folder_that_ranks_do_not_share_is_refused_at_once():
    done = run_with_a_folder_for_each_rank(*JOB, "-o", "local/run.h5")

    assert done.returncode == 2
    assert "rank 1 does not share its folder with rank 0" in done.stderr
    assert os.listdir("local") == []


def test_a_table_needs_no_shared_folder():
    done = run_with_a_folder_for_each_rank("study", *JOB[1:], "--runs", 3, "--csv", "local/a.csv")

    assert done.returncode == 0, done.stderr
    assert len(Path("local/a.csv").read_text().splitlines()) == 4


@pytest.mark.parametrize("ranks", [None, 2])
def test_result_is_printed_though_its_folder_is_gone(ranks):
    os.mkdir("gone")
    program = "rm -rf gone; touch gone; while read -r x; do echo $x; done"
    job = ["run", "--command", program, "--dim", 1, "--lower", 2, "--upper", 3, "--steps", 3]

    done = kbo(*job, "--json", "-o", "gone/run.h5", ranks=ranks, status=1)

    assert 2 <= json.loads(done.stdout)["best_value"] < 3
    assert "cannot write" in done.stderr


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_no_temporary_name_is_used_twice():
    trace = ["strace", "-o", "trace", "-e", "trace=rename,renameat,renameat2"]
    job = [*JOB, "--checkpoint-every", "2", "-o", "run.h5"]
    subprocess.run([*trace, KBO, *job], check=True, capture_output=True)

    names = re.findall(r"run\.h5\.partial-\w+", Path("trace").read_text())
    assert len(set(names)) == len(names) > 5


@pytest.mark.parametrize(("here", "task"), [(2, 0), (1, 1)], ids=["one machine", "one on each"])
def test_hydra_with_a_port_is_detected(here, task):
    hydra = {"PMI_PORT": "localhost:0", "PMI_ID": str(task), "MPI_LOCALNRANKS": str(here)}

    assert "2 tasks, but each sees only itself" in refusal(*JOB, env={**os.environ, **hydra})


@pytest.mark.parametrize(("start", "ranks"), [("", None), ("", 2), ("MPI_Init(0, 0)", None)])
def test_plugin_may_call_mpi(start, ranks):
    Path("plugin.c").write_text(PLUGIN.replace("START", start))
    subprocess.run(["mpicc", "-shared", "-fPIC", "plugin.c", "-o", "plugin.so"], check=True)
    box = ["--dim", 1, "--lower", 0, "--upper", 1, "--steps", 1]

    assert result("run", "--plugin", "./plugin.so", *box, ranks=ranks)["best_value"] == (ranks or 1)


def test_the_stand_in_for_mpi_has_every_name_in_use():
    def names_in(*paths):
        code = (re.sub(r'//.*|"(?:\\.|[^"\\\n])*"', "", path.read_text()) for path in paths)
        return {name for text in code for name in re.findall(r"\bMPI_\w+", text)}

    sources = [*ROOT.glob("src/**/*.[ch]pp"), *ROOT.glob("include/**/*.hpp")]
    used = names_in(*sources)

    assert "MPI_Allreduce" in used
    assert used - names_in(ROOT / "src/base/parallel/serial/mpi.h") == set()

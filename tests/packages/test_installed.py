"""The installed package, for tests/packages.sh, which puts data/samples beside this folder."""

import importlib.metadata
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import kbo
import pytest

IS_WHEEL = os.environ["KBO_WAY"] == "wheel"
SAMPLES = Path(__file__).parents[1] / "samples"
MPIRUN = ["mpirun", "--oversubscribe", "--bind-to", "none", "-np", "2"]
JOB = ["run", "--function", "ackley", "--dim", "4", "--steps", "30", "--json"]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*words, status=0):
    done = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout if status == 0 else done.stderr


def test_it_has_mpi_unless_it_is_the_wheel():
    assert Path(kbo.__file__).is_relative_to(sys.prefix)
    assert kbo.has_mpi is not IS_WHEEL
    assert Path(kbo.__file__).with_name("py.typed").exists()


@pytest.mark.skipif(not IS_WHEEL, reason="a source build uses the site's libraries")
def test_wheel_needs_only_the_c_and_cpp_libraries():
    usual = ("libc.", "libm.", "libdl.", "libpthread.", "librt.", "libresolv.", "libz.")
    usual += ("libstdc++.", "libgcc_s.")
    package = Path(kbo.__file__).parent
    for binary in (package / "bin/kbo", *package.glob("_core*.so")):
        rows = [line.split() for line in call("ldd", binary).splitlines() if "=>" in line]
        outside = [row[0] for row in rows if not row[2].startswith(sys.prefix)]
        assert [name for name in outside if not name.startswith(usual)] == []


@pytest.mark.skipif(not IS_WHEEL, reason="a source build bundles nothing")
def test_wheel_bundles_only_what_it_calls_and_has_the_licences():
    files = importlib.metadata.files("kbo")
    bundled = {file.name.split("-")[0] for file in files if file.parts[0] == "kbo.libs"}
    licences = [file.name.replace("-", "_") for file in files if file.parent.name == "licenses"]

    names = {"aec", "boost_program_options", "fmt", "gomp", "hwy", "muparser", "sz"}
    assert bundled <= {f"lib{name}" for name in names}
    for name in (*bundled, "libhdf5", "libeigen", "libxxhash", "nlohmann", "nanobind", "Apache"):
        assert any(licence.startswith(name) for licence in licences), name


@pytest.mark.parametrize(
    "order", ["core, h5py, mpi4py", "h5py, mpi4py, core", "mpi4py, core, h5py"]
)
def test_it_lives_beside_h5py_and_mpi4py(order):
    modules = order.replace("core", "kbo._core").replace("mpi4py", "mpi4py.MPI")
    script = f"""
import {modules}
result = kbo.minimize(lambda x: x @ x, [(-1, 2)] * 2, output="run.h5")
with h5py.File("run.h5") as file, h5py.File("own.h5", "w") as own:
    own["x"] = file["result/best_point"][:]
    assert list(own["x"]) == list(result.x) == list(kbo.load("run.h5").x)
assert mpi4py.MPI.COMM_WORLD.allreduce(1) == 1 and result.fun < 1e-12
"""
    call(sys.executable, "-c", script)


def test_command_runs_and_plots_and_workers_start():
    printed = json.loads(call("kbo", *JOB, "-o", "run.h5"))
    call("kbo", "plot", "run.h5")

    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert printed["best_value"] == kbo.minimize("ackley", dim=4, steps=30).fun
    assert kbo.minimize(lambda x: x @ x, [(-1, 2)] * 2, workers=2, target=1e-6).success


@pytest.mark.parametrize("name", ["nanbu", "bird", "nanbu-fit", "training-auto", "training-nanbu"])
def test_it_continues_the_files_of_release_1_0_to_the_same_bits(name, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES, "samples") + "/1.0")
    sample = json.loads(Path("expected.json").read_text())[name]

    words = ["resume", f"{name}.h5", *shlex.split(sample["resume"]), "--json"]
    answer = json.loads(call("kbo", *words))

    key = "train_loss" if name.startswith("training") else "best_point"
    assert answer[key] == sample["resumed"][key]


def test_mpirun_works_or_is_told_why_not():
    script = """
import kbo
from mpi4py import MPI
job = dict(fun=lambda x: x @ x, bounds=[(-1, 2)] * 2, method="nanbu", steps=5)
assert kbo.minimize(**job, comm=MPI.COMM_WORLD, output="ranks.h5").fun == kbo.minimize(**job).fun
"""
    if IS_WHEEL:
        assert "built without MPI" in call(*MPIRUN, "kbo", *JOB, status=2)
        assert "built with MPI" in call(*MPIRUN, sys.executable, "-c", script, status=1)
    else:
        together, alone = (json.loads(call(*launcher, "kbo", *JOB)) for launcher in (MPIRUN, []))
        assert together["best_point"] == alone["best_point"]
        call(*MPIRUN, sys.executable, "-c", script)

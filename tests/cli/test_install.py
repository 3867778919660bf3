"""The installed package, used from outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from program import BUILD, ROOT, mpirun

RELEASE = ROOT / "tests/release-1.0"
MAIN_JOB = "run --function rastrigin --dim 50 --method nanbu --reduction 0.03 --output run.h5"


def call(*words, status=0, **options):
    done = subprocess.run(
        list(map(str, words)), capture_output=True, text=True, check=False, timeout=800, **options
    )
    assert done.returncode == status, f"{words}\n{done.stdout}\n{done.stderr}"
    return done.stdout if status == 0 else done.stderr


def point_in(printed):
    return [float(word) for word in printed.split(" at ")[1].split()]


@pytest.fixture(scope="module")
def prefix():
    with tempfile.TemporaryDirectory() as folder:
        call("cmake", "--install", BUILD, "--prefix", Path(folder, "first"))
        yield Path(folder, "first").rename(Path(folder, "moved here"))


@pytest.fixture(scope="module", params=["installed", "release-1.0"])
def examples(prefix, request):
    """A set of examples, built for this processor against a library that is not."""
    folder = prefix / "share/doc/kbo" if request.param == "installed" else RELEASE
    build = prefix.with_name(f"{request.param}-examples")
    options = [f"-DCMAKE_PREFIX_PATH={prefix}", "-DCMAKE_CXX_FLAGS=-O1 -march=native"]
    call("cmake", "-S", folder / "examples", "-B", build, *options)
    call("cmake", "--build", build)
    return build


def out_of_reach():
    """Words that hide the checkout and the build from a command, where the system allows it."""
    hide = 'mount -t tmpfs none "$1" && mount -t tmpfs none "$2" && shift 2 && exec "$@"'
    words = ["unshare", "--map-root-user", "--mount", "sh", "-c", hide, "sh", BUILD, ROOT]
    probe = subprocess.run([*words, "true"], capture_output=True, check=False)
    return words if probe.returncode == 0 else []


def test_installation_is_complete_and_does_not_mention_the_checkout(prefix):
    for header in (ROOT / "include").rglob("*.h*"):
        assert (prefix / header.relative_to(ROOT)).is_file()
    for script in (ROOT / "jobs").glob("*.sbatch"):
        assert os.access(prefix / "share/kbo/jobs" / script.name, os.X_OK)
    for path in filter(Path.is_file, prefix.rglob("*")):
        if path.suffix == ".cmake" or path.read_bytes().startswith(b"\x7fELF"):
            for folder in (ROOT / "src", ROOT / "include", BUILD):
                assert bytes(folder) not in path.read_bytes() or has_debug_info(path), path
    assert re.search(rf"libkbo\S+ => {re.escape(str(prefix))}", call("ldd", prefix / "bin/kbo"))


def has_debug_info(path):
    return b".debug_info" in path.read_bytes()


def test_installed_program_runs_the_main_job_and_plots_it(prefix):
    hidden, program, folder = out_of_reach(), prefix / "bin/kbo", prefix.parent
    printed = call(*hidden, *mpirun(2), program, *MAIN_JOB.split(), "--json", cwd=folder)
    assert json.loads(printed)["error_scaled"] < 0.25
    call(*hidden, program, "plot", "run.h5", "-o", "run.png", cwd=folder)
    assert (folder / "run.png").read_bytes().startswith(b"\x89PNG")


def test_completion_lies_where_bash_looks_for_it(prefix):
    script = prefix / "share/bash-completion/completions/kbo"
    assert "kbo --complete" in call("bash", "-c", 'source "$0" && complete -p kbo', script)


def test_recipes_have_the_version_of_the_program(prefix):
    version = call(prefix / "bin/kbo", "--version").split()[1]

    assert f"  version: {version}\n" in (ROOT / "jobs/conda/recipe.yaml").read_text()
    assert f'version("{version}"' in next(ROOT.glob("jobs/spack_repo/**/package.py")).read_text()


def test_library_holds_no_eigen_code(prefix):
    # It could stand in for a caller's, which may align its vectors differently.
    symbols = call("nm", "--demangle", next(prefix.rglob("libkbo.so")))
    assert "kbo::detail::minimize" in symbols
    assert "Eigen::" not in symbols


def test_minimize_example(examples):
    assert point_in(call(examples / "minimize")) == pytest.approx([1] * 4, abs=1e-4)


def test_ask_tell_example(examples):
    assert point_in(call(examples / "ask_tell")) == pytest.approx([1, 3], abs=1e-4)


def test_parallel_example_and_its_checkpoint(examples, prefix):
    printed = call(*mpirun(3), examples / "parallel")
    assert point_in(printed) == pytest.approx(range(-4, 5), abs=1e-4)

    assert "checksums correct" in call(prefix / "bin/kbo", "inspect", "state.h5")
    call(prefix / "bin/kbo", "plot", "state.h5", "-o", "state.png")
    message = call(prefix / "bin/kbo", "resume", "state.h5", "--target", 0, status=2)
    assert "run that program again with settings.resume = true" in message

    Path("state.h5").unlink()
    assert call(*mpirun(2), examples / "parallel") == printed


def test_training_example_and_its_file(examples, prefix):
    printed = call(*mpirun(3), examples / "robust_line")
    assert [float(word) for word in printed.split()[2:4]] == pytest.approx([3, -2], abs=0.01)

    assert "train loss" in call(prefix / "bin/kbo", "inspect", "line.h5")
    call(prefix / "bin/kbo", "plot", "line.h5", "-o", "line.svg")
    assert "training loss" in Path("line.svg").read_text()
    assert "settings.resume = true" in call(prefix / "bin/kbo", "resume", "line.h5", status=2)

    assert call(examples / "robust_line") == printed
    Path("line.h5").unlink()
    assert call(examples / "robust_line") == printed


def test_examples_continue_the_files_that_they_wrote_with_release_1_0(examples):
    shutil.copytree(ROOT / "data/samples/1.0/library", ".", dirs_exist_ok=True)
    for example in ("parallel", "robust_line"):
        assert call(examples / example) == Path(f"{example}.txt").read_text()


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="dpkg-dev is not installed")
def test_debian_package_declares_what_it_needs():
    call("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", Path.cwd())
    (package,) = Path().glob("kbo_*.deb")
    call("dpkg-deb", "--extract", package, "root")
    depends = call("dpkg-deb", "--field", package, "Depends")
    declared = {entry.split()[0] for entry in depends.split(",")}

    assert {"openmpi-bin", "libopenmpi-dev", "libeigen3-dev", "python3-matplotlib"} <= declared
    for binary in (Path("root/usr/bin/kbo"), next(Path("root").rglob("libkbo.so"))):
        for library in re.findall(r"NEEDED +(?!libkbo)(\S+)", call("objdump", "-p", binary)):
            owners = re.findall(r"^[^:]+", call("dpkg-query", "--search", f"*/{library}"), re.M)
            assert declared.intersection(owners), library
    assert call("root/usr/bin/kbo", "--version").split()[1] == package.name.split("_")[1]

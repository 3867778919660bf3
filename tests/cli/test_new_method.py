"""A new method is one file and one row, as docs/architecture.md says.

The table of methods is compiled anew with more rows, and linked with the build's other objects.
"""

import json
import os
import shlex
import subprocess
from pathlib import Path

import h5py
import pytest
from farm import rows_of
from program import BUILD, ROOT, kbo, result

NEW_ROWS = {
    "docs/examples/compass.hpp": '{"compass", 1, false, make_compass},',
    "tests/release-1.1/own_rule.hpp": '{"truncated", 1, true, make_truncated},',
}
BOWL = ["--expression", "(x1 - 1)^2 + (x2 + 0.3)^2", "--lower=-4", "--upper=5"]


def library_units():
    """The source, the compiler's words without its files, and the object of each unit."""
    for unit in json.loads((BUILD / "compile_commands.json").read_text()):
        words = shlex.split(unit["command"])
        target = Path(unit["directory"], words[words.index("-o") + 1])
        if "kbo.dir" in target.parts:
            yield Path(unit["file"]), words[: words.index("-o")], target


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """An environment in which the program has the new methods."""
    work = tmp_path_factory.mktemp("extended")
    table = ROOT / "src/methods/methods.cpp"
    head, end, tail = table.read_text().rpartition("  };")
    includes = "".join(f'#include "{ROOT / path}"\n' for path in NEW_ROWS)
    patched = includes + head + "\n".join(NEW_ROWS.values()) + end + tail
    objects = [work / "unit.o"]
    for source, words, target in library_units():
        text = patched if source == table else source.read_text()
        text = text.replace(f'#include "{table}"', patched)
        if includes not in text:
            objects.append(target)
            continue
        (work / "unit.cpp").write_text(text)
        # A kinetic rule belongs in that folder, and finds its headers from there.
        words += ["-O0", f"-I{ROOT}/src/methods/kinetic"]
        subprocess.run([*words, "-c", work / "unit.cpp", "-o", objects[0]], check=True)

    needed = subprocess.check_output(["ldd", BUILD / "libkbo.so"], text=True).split()
    libraries = [word for word in needed if word.startswith("/") and "/ld-" not in word]
    name = next(path.name for path in BUILD.glob("libkbo.so.*") if path.name.count(".") == 3)
    link = ["c++", "-shared", f"-Wl,-soname,{name}", *objects, *libraries, "-o", work / name]
    subprocess.run(link, check=True)
    return {**os.environ, "LD_LIBRARY_PATH": str(work)}


def test_what_a_new_method_reports_is_in_every_format(extended):
    job = ["run", *BOWL, "--method", "compass"]

    answer = result(*job, "--output", "run.h5", env=extended)
    text = kbo(*job, env=extended).stdout
    kbo("study", *job[1:], "--runs", 2, "--csv", "runs.csv", env=extended)

    assert answer["stop_reason"] == "complete"
    assert answer["best_point"] == pytest.approx([1, -0.3], abs=1e-7)
    assert answer["last_length"] == 2**-30
    assert answer["polls"][0] == {"length": 0.5}
    assert answer["evaluations"] == 1 + 4 * len(answer["polls"])
    assert "last length" in text
    with h5py.File("run.h5") as file:
        assert file["result"].attrs["last_length"] == 2**-30
        assert len(file["result/polls/length"]) == len(answer["polls"])
    assert [float(run["last_length"]) for run in rows_of("runs.csv")] == [2**-30] * 2


def test_new_method_gets_workers_ranks_and_resuming_from_the_engine(extended):
    program = """mawk -W interactive '{ printf "%.17g\\n", ($1 - 1)^2 + ($2 + 0.3)^2; fflush() }'"""
    job = ["run", "--command", program, "--dim", 2, *BOWL[2:], "--method", "compass"]
    whole = result(*job, env=extended)

    part = result(*job, "--max-evaluations", 23, "--checkpoint", "state.h5", env=extended)
    rest = result("resume", "state.h5", "--max-evaluations", 1000, ranks=3, env=extended)

    assert part["evaluations"] == 23
    assert rest == whole


def test_kinetic_rule_written_for_release_1_1_still_works(extended):
    swarm = ["--particles", 100, "--epsilon", 0.1, "--sigma2", 2, "--steps", 400]
    job = ["run", *BOWL, "--method", "truncated", *swarm]

    answer = result(*job, env=extended)

    assert answer["best_value"] < 1e-6
    assert answer["evaluations"] == 100 * 401 + 1
    assert answer == result(*job, ranks=3, env=extended)

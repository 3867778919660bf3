"""The files and plugins of release 1.0 keep working."""

import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from program import ROOT, kbo, result

RELEASE = ROOT / "tests/release-1.0"
SAMPLES = json.loads((ROOT / "data/samples/1.0/expected.json").read_text())
AUTO_RUNS = [name for name in SAMPLES if name.startswith("auto-")]
KEEP_THEIR_BITS = [name for name in SAMPLES if name not in (*AUTO_RUNS, "study-auto")]


@pytest.fixture
def samples(monkeypatch):
    shutil.copytree(ROOT / "data/samples", "samples")
    monkeypatch.chdir("samples/1.0")


def leaves(value, path=""):
    """The numbers and words in a JSON value, by their path, without the times."""
    if not isinstance(value, (dict, list)):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    found = (leaves(item, f"{path}/{key}") for key, item in items if key != "seconds")
    return {key: leaf for part in found for key, leaf in part.items()}


def assert_includes(answer, expected):
    """Later releases may add keys."""
    ours, theirs = leaves(answer), leaves(expected)
    assert {key: ours.get(key, "missing") for key in theirs} == theirs


def resume(name, **options):
    return result("resume", f"{name}.h5", *shlex.split(SAMPLES[name]["resume"]), **options)


def columns(path, group):
    with h5py.File(path) as file:
        return {name: dataset[:] for name, dataset in file[group].items()}


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_opens_whole(samples, name):
    assert_includes(result("inspect", f"{name}.h5"), SAMPLES[name]["stored"])
    assert "checksums correct" in kbo("inspect", f"{name}.h5").stdout


@pytest.mark.parametrize("kind", ["auto|nanbu|bird", "training", "study-auto", "study-nanbu"])
def test_samples_plot(samples, kind):
    names = [name for name in SAMPLES if re.match(kind, name)]
    kbo("plot", *(f"{name}.h5" for name in names), "-o", "figure.svg")

    figure = Path("figure.svg").read_text()
    assert "<svg" in figure
    assert len(names) == 1 or all(name in figure for name in names)


@pytest.mark.parametrize("name", KEEP_THEIR_BITS)
def test_resumed_sample_gives_the_releases_bits(samples, name):
    assert_includes(resume(name), SAMPLES[name]["resumed"])
    assert_includes(result("inspect", f"{name}.h5"), SAMPLES[name]["resumed"])


def test_sample_resumes_on_several_ranks_with_its_trajectory(samples):
    assert_includes(resume("nanbu-command", ranks=2), SAMPLES["nanbu-command"]["resumed"])
    assert list(columns("nanbu-command.h5", "trajectory")["step"]) == list(range(0, 31, 2))


@pytest.mark.parametrize("name", AUTO_RUNS)
def test_old_auto_run_keeps_what_it_found_and_goes_on(samples, name):
    stored, sign = SAMPLES[name]["stored"], -1 if "maximize" in name else 1
    history = columns(f"{name}.h5", "history")

    answer = resume(name)

    assert answer["evaluations"] > stored["evaluations"]
    assert answer["steps"] > stored["steps"]
    gain = sign * (stored["best_value"] - answer["best_value"])
    was_far_off = abs(stored["best_value"] - SAMPLES[name]["resumed"]["best_value"]) > 1e-6
    assert gain > 0 if was_far_off else gain >= 0
    assert gain > 0 or answer["best_point"] == stored["best_point"]
    longer = columns(f"{name}.h5", "history")
    for column, values in history.items():
        np.testing.assert_array_equal(longer[column][: len(values)], values, column)
    assert np.all(np.diff(longer["evaluations"]) >= 0)
    assert np.all(sign * np.diff(longer["best_value"]) <= 0)
    assert result("inspect", f"{name}.h5")["best_value"] == answer["best_value"]


def test_old_auto_run_goes_on_alike_on_any_ranks(samples):
    sample = Path("auto-de.h5").read_bytes()
    alone = resume("auto-de")
    Path("auto-de.h5").write_bytes(sample)

    assert resume("auto-de", ranks=3) == alone


def test_half_finished_auto_study_keeps_its_runs(samples):
    journal = Path("study-auto.h5.journal/0.runs").read_bytes()

    answer = resume("study-auto")

    assert [setting["runs"] for setting in answer["settings"]] == [6, 6]
    assert [warning["kind"] for warning in answer["warnings"]] == ["mixed-revisions"]
    runs = columns("study-auto.h5", "runs")
    # A run that was done again would have taken another time.
    rows = zip(runs["best_point"], runs["best_value"], runs["seconds"])
    kept = [
        all(number.tobytes() in journal for number in (point[0], *rest)) for point, *rest in rows
    ]
    assert sum(kept) == 12 - SAMPLES["study-auto"]["stored"]["missing_runs"] > 0


@pytest.mark.parametrize(
    ("compiler", "source", "options", "minimiser"),
    [
        ("cc", "plugin.c", ["--plugin-arg", 1.5, "--dim", 2], [1.5, 2.25]),
        ("gfortran", "plugin.f90", ["--dim", 3], [1, 2, 3]),
    ],
)
def test_plugins_load(compiler, source, options, minimiser):
    header = ["-include", ROOT / "include/kbo/plugin.h"] if compiler == "cc" else []
    build = [compiler, "-shared", "-fPIC", *header, RELEASE / "examples" / source, "-o", "old.so"]
    subprocess.run(build, check=True)

    answer = result("run", "--plugin", "./old.so", *options, "--lower", -5, "--upper", 5)

    assert answer["best_point"] == pytest.approx(minimiser, abs=1e-6)


def test_command_runs():
    model = RELEASE / "examples/model.py"
    box = ["--dim", 2, "--lower", -10, "--upper", 10]
    answer = result("run", "--command", model, *box, "--target", 1e-10)
    assert answer["best_point"] == pytest.approx([1, 3], abs=1e-4)

"""The files of release 1.1, in format 2, keep opening and resuming."""

import json
import os
import re
import shlex
import shutil
from pathlib import Path

import h5py
import pytest
from farm import lines_in
from program import ROOT, kbo, result
from test_release_1_0 import assert_includes

SAMPLES = json.loads((ROOT / "data/samples/1.1/expected.json").read_text())


@pytest.fixture(autouse=True)
def samples(in_own_folder, monkeypatch):
    shutil.copytree(ROOT / "data/samples", "samples")
    monkeypatch.chdir("samples/1.1")


def resume(name, *options, **launch):
    return result("resume", f"{name}.h5", *shlex.split(SAMPLES[name]["resume"]), *options, **launch)


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_opens_whole_and_goes_on(name):
    sample = SAMPLES[name]
    assert_includes(json.loads(kbo("inspect", f"{name}.h5", "--json").stdout), sample["stored"])
    # Today's text rounds values to their errors, and has no swarm's figures without a swarm.
    lines = [
        line for line in sample.get("printed", []) if not re.search("±|consensus|particles", line)
    ]
    shown = [line.split() for line in kbo("inspect", f"{name}.h5").stdout.splitlines()]
    assert [line for line in lines if line.split() not in shown] == []

    answer = resume(name)

    # A later `auto` may ask for other points.
    if "resumed" in sample:
        assert_includes(answer, sample["resumed"])
    elif "settings" in answer:
        assert answer["finished"]
        assert answer["settings"][0]["runs"] > sample["stored"]["settings"][0]["runs"]
    else:
        assert answer["evaluations"] > sample["stored"]["evaluations"]
        assert answer["best_value"] <= sample["stored"]["best_value"] or "noisy" in name
        assert "minima" not in name or answer["minima"]


def logging_calls():
    """An environment in which the samples' commands note each point in the file `calls`."""
    Path("bin").mkdir()
    Path("bin/python3").write_text(f'#!/bin/sh\ntee -a calls | {shutil.which("python3")} "$@"\n')
    Path("bin/python3").chmod(0o755)
    return {**os.environ, "PATH": f"{Path('bin').resolve()}:{os.environ['PATH']}"}


@pytest.mark.parametrize(
    "name", ["auto-killed", "nanbu-killed", "auto-minima-paused", "nanbu-minima-paused"]
)
def test_ledger_keeps_its_evaluations(name):
    kbo("inspect", f"{name}.h5", "--csv", "before.csv")
    before = Path("before.csv").read_text().splitlines()

    answer = resume(name, "--csv", "after.csv", env=logging_calls())

    after = Path("after.csv").read_text().splitlines()
    if name == "nanbu-minima-paused":
        # Today's search for minima asks for other points, which are numbered among the stored ones.
        before, after = ([row.partition(",")[2] for row in rows] for rows in (before, after))
    # An evaluation that was made again would have taken another time.
    assert len(before) == 1 + SAMPLES[name]["stored"]["evaluations"]
    assert set(before) < set(after)
    assert len(lines_in("calls")) == answer["evaluations"] - SAMPLES[name]["stored"]["evaluations"]


def test_killed_study_goes_on_within_its_unfinished_run():
    answer = resume("study-killed", env=logging_calls())

    def evaluations(study):
        return sum(one["runs"] * (one["mean_evaluations"] or 0) for one in study["settings"])

    # One run had finished, and the next had made 45 evaluations.
    before = evaluations(SAMPLES["study-killed"]["stored"]) + 45
    assert len(lines_in("calls")) == evaluations(answer) - before


def test_killed_study_keeps_the_fits_and_minima_of_its_journal():
    journal = Path("study-fits-killed.h5.journal/0.runs").read_bytes()
    finished = SAMPLES["study-fits-killed"]["stored"]["settings"][0]["runs"]

    resume("study-fits-killed")

    assert finished > 0
    with h5py.File("study-fits-killed.h5") as file:
        for name in ("runs/seconds", "fits/rmse", "fits/standard_errors", "fits/correlations"):
            assert all(row.tobytes() in journal for row in file[name][:finished]), name
        assert all(row[:4].tobytes() in journal for row in file["runs/minima"][:finished])

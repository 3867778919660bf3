"""kbo plot. SVG keeps each label in a comment, which shows what was drawn."""

import html
import os
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pytest
from program import ROOT, kbo, refusal, result
from studies import GRID, SMALL


@pytest.fixture(autouse=True)
def known_python(monkeypatch):
    monkeypatch.setenv("KBO_PYTHON", sys.executable)


def labels(*arguments):
    kbo("plot", *arguments, "-o", "figure.svg", "--overwrite")
    found = re.findall(r"<!-- (.*?) -->", Path("figure.svg").read_text(encoding="utf-8"))
    return {html.unescape(text).strip() for text in found}


def test_a_run_shows_convergence_spread_and_particles():
    kbo("run", *SMALL, "-o", "_a.h5")
    kbo("run", *SMALL, "--method", "bird", "--steps", 0, "-o", "$b$.h5")

    assert {"Convergence", "Spread", "Particles", "_a", "$b$"} <= labels("_a.h5", "$b$.h5")


def test_titles_count_no_fixed_variable_as_a_dimension():
    job = ["--expression", "a + g", "--var", "a=0:1", "--var", "g=2", "--steps", 3]

    assert "a + g in 1 dimension, " in kbo("run", *job, "-o", "a.h5").stdout
    assert "a + g, d = 1, auto, seed 1" in labels("a.h5")


@pytest.mark.parametrize("dim, axis", [(1, "value"), (2, "x2")])
def test_a_flat_trajectory_shows_the_swarm(dim, axis):
    kbo("run", *SMALL, "--dim", dim, "--trajectory-every", 2, "-o", "run.h5")

    assert {"step 0", "step 40", "particles", "minimiser", axis} <= labels("run.h5")


def test_a_stored_command_runs_only_on_request():
    program = "touch ran; while read -r x; do echo $x; done # $\\frac{$"
    options = ["--command", program, "--dim", 1, "--lower", 0, "--upper", 1, "--steps", 3]
    kbo("run", *options, "--trajectory-every", 1, "-o", "run.h5")
    os.remove("ran")

    assert "step 3" in labels("run.h5")
    assert not os.path.exists("ran")
    assert "step 3" in labels("run.h5", "--evaluate")
    assert os.path.exists("ran")


@pytest.mark.parametrize(
    "sweeps, expected",
    [
        ([], {"runs with at most this (%)"}),
        (["sigma2=1,2"], {"success (%)", "mean steps", "with 95% Wilson interval", "σ₂"}),
        (["method=auto,nanbu"], {"mean evaluations"}),
        (["function=sphere,ackley"], {"sphere", "ackley", "with 95% Wilson interval"}),
        (["sigma2=1,2", "particles=10,20"], {"success (%)", "σ₂", "particles"}),
        (["method=nanbu,bird", "beta=1,2", "sigma2=1,2,3"], {"nanbu, β = 1", "σ₂"}),
    ],
)
def test_a_studys_sweeps_pick_its_figure(sweeps, expected):
    kbo("study", *SMALL, "--runs", 3, *(f"--sweep={sweep}" for sweep in sweeps), "-o", "s.h5")

    assert expected <= labels("s.h5")


def test_without_a_minimiser_a_study_shows_its_values():
    problem = ["--sweep", "expression=x1^2,sqrt(x1 - 9)", "--lower", -1, "--upper", 1]
    kbo("study", *problem, "--runs", 2, "--steps", 5, "-o", "s.h5")

    assert {"median best value", "with quartiles"} <= labels("s.h5")


def test_infeasible_runs_are_not_drawn_as_results():
    job = ["--expression", "x1", "--lower", 0, "--upper", 1, "--method", "nanbu", "--particles", 2]
    job += ["--steps", 0, "--runs", 20]
    kbo("study", *job, "--constraint", "x1 >= 0.7", "-o", "some.h5")
    kbo("study", *job, "--constraint", "x1 >= 0", "-o", "none.h5")

    assert "feasible runs with at most this (%)" in labels("some.h5")
    assert "runs with at most this (%)" in labels("none.h5")


@pytest.mark.parametrize("figure, dollars", [("curves", 10), ("runs", 6)])
def test_users_text_stays_text(figure, dollars):
    sweep = r"command=cat # $\frac{$ <b>,cat # $x^2$"
    box = ["--dim", 1, "--lower", 0, "--upper", 1]
    kbo("study", "--sweep", sweep, *box, "--runs", 1, "--steps", 1, "-o", "s.h5")

    found = " ".join(labels("s.h5", "--figure", figure, "--title", "$5 \x01 & $6"))
    assert all(text in found for text in (r"$\frac{$ <b>", "$x^2$", "$5   & $6"))
    # Read as mathematics, the dollar signs would not be drawn. Matplotlib 3.11 renamed them.
    glyph = "7" if matplotlib.__version_info__ >= (3, 11) else "24"
    assert Path("figure.svg").read_text(encoding="utf-8").count(f'"#DejaVuSans-{glyph}"') == dollars
    ElementTree.parse("figure.svg")


def test_an_unfinished_study_shows_its_journals_runs_too():
    sample = ROOT / "data/samples/study-format-1.h5"
    runs = [setting["runs"] for setting in result("inspect", sample)["settings"]]

    assert any(f"{min(runs)} to {max(runs)} runs each" in label for label in labels(sample))
    assert os.listdir() == ["figure.svg"]


def test_formats_follow_the_name_and_a_working_python_is_found(monkeypatch):
    kbo("run", *SMALL, "-o", "run.h5")
    Path("python3").write_text(f'#!/bin/sh\nexec {sys.executable} -S "$@"\n')
    Path("python3").chmod(0o755)
    monkeypatch.delenv("KBO_PYTHON")
    monkeypatch.setenv("PATH", f"{os.getcwd()}:{Path(sys.executable).parent}:{os.environ['PATH']}")

    kbo("plot", "run.h5")
    kbo("plot", "run.h5", "-o", "run.PDF")
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert Path("run.PDF").read_bytes().startswith(b"%PDF")


def test_a_missing_package_is_named(monkeypatch):
    kbo("run", *SMALL, "-o", "run.h5")
    os.mkdir("hidden")
    Path("hidden/matplotlib.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", "hidden")

    assert "lacks matplotlib;" in refusal("plot", "run.h5", status=1)
    assert sorted(os.listdir()) == ["hidden", "run.h5"]


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["absent.h5"], "cannot read"),
        (["run.h5", "-o", "x.gif"], ".png, .svg or .pdf"),
        (["run.h5", "-o", "mine.png"], "--overwrite"),
        (["mine.png", "-o", "x.png"], "mine.png"),
        (["run.h5", "--figure", "swarm"], "--trajectory-every"),
        (["run.h5", "s.h5"], "one figure"),
        (["s.h5", "--against", "beta"], "sweeps method, sigma2, not beta"),
    ],
)
def test_a_bad_request_is_refused(arguments, cause):
    kbo("run", *SMALL, "-o", "run.h5")
    kbo("study", *GRID, "--runs", 1, "-o", "s.h5")
    Path("mine.png").write_text("mine")

    assert cause in refusal("plot", *arguments)
    assert sorted(os.listdir()) == ["mine.png", "run.h5", "s.h5"]

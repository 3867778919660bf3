"""Where legends stand, which only the figure itself can tell."""

import importlib
import sys
from types import ModuleType

import h5py
import images
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from program import ROOT, kbo
from studies import SMALL

STUDY = ["study", *SMALL, "--runs", 2]
SWEEPS = ["--sweep", "sigma2=1,2", "--sweep", "beta=1,2"]


def figure_of(paths, figure="auto"):
    package = sys.modules.setdefault("kbo_plot", ModuleType("kbo_plot"))
    package.__path__ = [str(ROOT / "src/python/kbo/plotting")]
    figures = importlib.import_module("kbo_plot.figures")
    files = [h5py.File(path) for path in paths]
    drawn = figures.draw(files, figures.Request(paths, "", figure=figure))
    FigureCanvasAgg(drawn).draw()
    return drawn


@pytest.mark.parametrize(
    ("job", "copies", "figure"),
    [
        (["run", *SMALL], 1, "history"),
        (["run", *SMALL], 3, "history"),
        (["run", *SMALL, "--dim", 2, "--trajectory-every", 10], 1, "swarm"),
        ([*STUDY, *SWEEPS], 1, "curves"),
        ([*STUDY, *SWEEPS], 1, "runs"),
        (["explore", "--expression", "a + b", "--var", "a=0:1", "--var", "b=0:1"], 1, "indices"),
        (["train", "--particles", 8, "--epochs", 1], 2, "auto"),
    ],
)
def test_no_legend_lies_on_a_panel(job, copies, figure):
    data = images.save(*images.patterns()) if job[0] == "train" else []
    paths = [f"{seed}.h5" for seed in range(1, copies + 1)]
    for seed, path in enumerate(paths, start=1):
        kbo(*job, *data, "--seed", seed, "-o", path)

    drawn = figure_of(paths, figure)

    boxes = [axes.get_legend().get_window_extent() for axes in drawn.axes if axes.get_legend()]
    assert boxes
    for box in boxes:
        assert drawn.bbox.contains(*box.min) and drawn.bbox.contains(*box.max)
        assert not any(box.overlaps(axes.bbox) for axes in drawn.axes)


def test_a_run_is_drawn_against_its_evaluations():
    kbo("run", *SMALL, "-o", "run.h5")

    with h5py.File("run.h5") as file:
        evaluations = list(file["history/evaluations"])
    for axes in figure_of(["run.h5"]).axes:
        assert axes.get_xlabel() == "evaluations"
        assert list(axes.lines[0].get_xdata()) == evaluations


def test_a_corner_plot_has_words_and_logarithmic_axes():
    variables = ["--var", "w=oak,ash", "--var", "k=1e-3:1e3:log", "--var", "a=0:1"]
    kbo("sample", "--log-likelihood", "0 * k * a * (w == oak)", *variables, "-o", "s.h5")

    bottom = figure_of(["s.h5"]).axes[-3:]

    assert [label.get_text() for label in bottom[0].get_xticklabels()] == ["oak", "ash"]
    assert [axes.get_xscale() for axes in bottom] == ["linear", "log", "linear"]

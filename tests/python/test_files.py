import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import kbo
import pytest
from common import ACKLEY, BOUNDS, essence, kink
from program import ROOT, result
from program import kbo as program


def test_files_pass_between_python_and_the_program():
    whole = essence(result("run", *ACKLEY, "--steps", 40))
    kbo.minimize("ackley", dim=3, steps=10, output="python.h5")
    program("run", *ACKLEY, "--steps", 10, "-o", "program.h5")
    shutil.copy("program.h5", "copy.h5")

    assert essence(result("resume", "python.h5", "--steps", 40)) == whole
    assert essence(kbo.resume("copy.h5", steps=40)) == whole
    assert (
        essence(kbo.minimize("ackley", dim=3, steps=40, output="program.h5", resume=True)) == whole
    )
    assert essence(kbo.load("copy.h5").result) == whole


def test_result_survives_a_file_that_cannot_be_written():
    Path("gone").mkdir()

    with pytest.warns(kbo.KboWarning, match="cannot write"):
        answer = kbo.minimize(
            lambda x: shutil.rmtree("gone", True) or kink(x), BOUNDS, steps=3, output="gone/a.h5"
        )

    assert essence(answer) == essence(kbo.minimize(kink, BOUNDS, steps=3))


def test_unfinished_run_shows_the_evaluations_of_its_ledger():
    seen = []

    def slow(x):
        time.sleep(0.003)
        if len(seen) == 20:
            raise ZeroDivisionError
        seen.append(list(x))
        return kink(x)

    with pytest.raises(ZeroDivisionError), ThreadPoolExecutor(1) as pool:
        kbo.minimize(slow, BOUNDS, executor=pool, checkpoint="state.h5")

    run = kbo.load("state.h5")
    assert not run.finished and run.evaluations.points.tolist() == seen
    assert run.plot("run.png", figure="variables").axes


def test_unfinished_fit_of_a_formula_loads_without_evaluations():
    Path("d.csv").write_text("x,y\n0,1.1\n1,2.9\n2,5.1\n3,6.9\n")
    job = dict(fit="b1 + b2 * x", data="d.csv", checkpoint="state.h5", checkpoint_every=1)

    with pytest.raises(ZeroDivisionError):
        kbo.minimize(bounds=[(0, 5)] * 2, **job, callback=lambda intermediate_result: 1 / 0)

    run = kbo.load("state.h5")
    assert not run.finished and "evaluations" not in run
    assert run.plot("fit.png", figure="fit").axes


def test_load_gives_arrays_and_a_figure():
    answer = kbo.minimize(kink, BOUNDS, steps=20, output="run.h5", trajectory_every=5)

    run = kbo.load(Path("run.h5"))

    assert (run.kind, run.fun, run.settings.method) == ("run", answer.fun, "auto")
    assert list(run.x) == list(answer.x)
    assert list(run.history["step"]) == list(range(21))
    assert run.trajectory.positions.shape[1] == 2
    assert run.plot(figure="history").axes[0].get_xlabel() == "evaluations"
    run.plot("run.png")
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="no figure"):
        run.plot(figure="curves")


@pytest.mark.parametrize("name", ["auto-command", "nanbu-fit", "study-nanbu", "training-auto"])
def test_load_opens_the_files_of_release_1_0(name):
    file = kbo.load(ROOT / f"data/samples/1.0/{name}.h5")

    assert file.kind in repr(file)
    assert file.plot("figure.svg").axes


def test_load_refuses_a_damaged_file():
    Path("cut.h5").write_bytes((ROOT / "data/samples/1.0/bird.h5").read_bytes()[:9000])
    for path, cause in (("cut.h5", "truncated"), ("none.h5", "No such file")):
        with pytest.raises(ValueError, match=cause):
            kbo.load(path)


def test_loaded_file_can_be_open_in_h5py_too():
    best = kbo.minimize("sphere", dim=2, steps=5, output="run.h5").fun

    with h5py.File("run.h5"):
        loaded = kbo.load("run.h5")
    with h5py.File("run.h5") as file:
        assert file["result"].attrs["best_value"] == loaded.fun == best


def test_result_and_file_have_all_that_the_methods_reported():
    fit = kbo.least_squares(lambda b: [b[0] - 1, b[0] - 3], x0=[0], output="fit.h5")

    for report in (fit.report, kbo.load("fit.h5").report):
        assert report["fit/rows"] == 2
        assert report["fit/rmse"] == pytest.approx(1)
        assert report["fit/residuals"] == pytest.approx([1, -1])
        assert report["fit/correlations"].shape == (1, 1)

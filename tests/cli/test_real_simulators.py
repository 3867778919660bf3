"""The examples for MODFLOW 6 and CalculiX, with the programs in the folder of KBO_SIMULATORS."""

import os
import shutil
from pathlib import Path

import pytest
from program import BUILD, ROOT, result

SIMULATORS = Path(os.environ.get("KBO_SIMULATORS", BUILD / "simulators"))


def run_example(program, folder, config):
    path = f"{SIMULATORS}/bin:{os.environ['PATH']}"
    if not shutil.which(program, path=path):
        pytest.skip(f"{program} is not installed")
    shutil.copytree(ROOT / "docs/examples" / folder, folder)
    answer = result("run", "--config", config, cwd=folder, env={**os.environ, "PATH": path})
    assert answer["failed_evaluations"] == 0
    assert not answer.get("warnings")
    return answer


def test_modflow_finds_the_aquifer_that_made_the_data():
    answer = run_example("mf6", "modflow", "pumping.ini")

    # The data are from Theis's solution, which the coarse grid only approximates.
    assert answer["parameters"]["transmissivity"] == pytest.approx(240, rel=0.03)
    assert answer["parameters"]["storativity"] == pytest.approx(4e-4, rel=0.1)
    assert answer["fit"]["rows"] == 22
    assert answer["fit"]["rmse"] < 0.01
    assert 0 < answer["fit"]["standard_errors"]["transmissivity"] < 5


def test_calculix_finds_the_beam_that_theory_gives():
    answer = run_example("ccx", "calculix", "beam.ini")

    # The tip sinks by 4 F L^3 / (E w h^3), and the best beam is as slender as it may be.
    height = (3 * 4 * 2000 * 1000**3 / (210_000 * 5)) ** 0.25
    assert answer["parameters"] == pytest.approx({"width": height / 3, "height": height}, rel=0.02)
    assert answer["outputs"]["tip"] == pytest.approx(-5, rel=0.002)

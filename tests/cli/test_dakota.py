"""Dakota's analysis drivers. Most tests need Dakota, in the folder that KBO_DAKOTA names."""

import os
import subprocess
from pathlib import Path

import pytest
from program import BUILD, kbo, refusal, result

DAKOTA = Path(os.environ.get("KBO_DAKOTA", BUILD / "dakota"))
MODE = ["--command-mode", "dakota"]
SHORT = ["--method", "nanbu", "--particles", 4, "--steps", 1]
BOX = ["--dim", 2, "--lower=-5", "--upper=5"]
VARIABLES = ["--var", "width=1:4", "--var", "layers=1:3:int", "--var", "metal=steel,brass"]

INTERFACING = """\
#!/usr/bin/env python
import dakota.interfacing as di

parameters, results = di.read_parameters_file()
width, layers, metal = (parameters[name] for name in ("width", "layers", "metal"))
assert (type(width), type(layers)) == (float, int) and results.eval_num >= 1
results["mass"].function = width * layers * {"steel": 7.75, "brass": 8.5}[metal]
results["sag"].function = 1 / width
results.write()
"""
DPREPRO = """\
#!/bin/sh
dprepro --output-format '%.17g' $1 beam.template beam.in
awk '{ printf "%.17g mass\\n%.17g sag\\n",
       $1 * $2 * ($3 == "steel" ? 7.75 : 8.5), 1 / $1 }' beam.in > $2
"""
STUDY = """\
environment tabular_data output_precision 16
method list_parameter_study list_of_points {width!r} {layers} {metal}
variables
  continuous_design 1 descriptors 'width'
  discrete_design_range 1 descriptors 'layers' lower_bounds 1 upper_bounds 3
  discrete_design_set string 1 descriptors 'metal' elements 'brass' 'steel'
interface fork analysis_drivers 'driver' parameters_file 'params.in' results_file 'results.out'
  file_save work_directory named 'under-dakota' directory_save copy_files 'beam.template'
responses objective_functions 1 nonlinear_inequality_constraints 1 descriptors 'mass' 'sag'
  no_gradients no_hessians
"""


def driver(text):
    Path("driver").write_text(text if text.startswith("#!") else f"#!/bin/sh\n{text}\n")
    Path("driver").chmod(0o755)
    return ["run", "--command", "driver", *MODE]


@pytest.mark.skipif(not (DAKOTA / "bin/dakota").exists(), reason="Dakota is not installed")
@pytest.mark.parametrize("text", [INTERFACING, DPREPRO], ids=["interfacing", "dprepro"])
def test_same_driver_gives_the_same_under_dakota(text):
    environment = {**os.environ, "PATH": f"{DAKOTA}/bin:{os.environ['PATH']}"}
    Path("beam.template").write_text("{width} {layers} {metal}\n")
    job = [*driver(text), *VARIABLES, "--returns", "mass,sag", "--copy", "beam.template"]

    answer = result(*job, "--max-evaluations", 4, "--keep", "all", env=environment)

    assert answer["failed_evaluations"] == 0
    best = answer["parameters"]
    # A list of points gives a word by its place in the set.
    Path("study.in").write_text(STUDY.format(**{**best, "metal": int(best["metal"] == "steel")}))
    subprocess.run(["dakota", "-i", "study.in"], env=environment, check=True)
    mass, sag = map(float, Path("dakota_tabular.dat").read_text().split()[-2:])
    assert answer["outputs"] == pytest.approx({"mass": mass, "sag": sag}, rel=1e-14)
    ours, theirs = (next(Path().glob(f"{name}/params.in*")) for name in ("kbo-*", "under-dakota*"))
    assert ours.read_text().split()[1::2] == theirs.read_text().split()[1::2]


@pytest.mark.skipif(not (DAKOTA / "bin/dakota").exists(), reason="Dakota is not installed")
@pytest.mark.parametrize("mode", ["dakota", "aprepro"])
def test_parameters_file_is_dakotas_with_components_and_sorted_variables(mode):
    driver("echo 1 2 > $2")
    extras = "analysis_components 'data.txt' 'two words'" + " aprepro" * (mode == "aprepro")
    study = STUDY.format(width=1.5, layers=2, metal=1).replace("copy_files 'beam.template'", extras)
    Path("study.in").write_text(study)
    subprocess.run([DAKOTA / "bin/dakota", "-i", "study.in"], check=True)
    job = ["run", "--command", "driver", "--command-mode", mode, "--returns", "mass,sag"]
    job += [*VARIABLES[4:], *VARIABLES[2:4], *VARIABLES[:2], "--keep", "all"]
    job += ["--component", "data.txt", "--component", "two words"]

    kbo(*job, "--guess", "width=1.5,layers=2,metal=steel", "--max-evaluations", 1)

    ours, theirs = (next(Path().glob(f"{name}/params.in*")) for name in ("kbo-*", "under-dakota*"))
    assert ours.read_text().replace("00e", "0e").split() == theirs.read_text().split()


def test_call_of_an_earlier_release_keeps_its_order_of_variables_with_a_warning():
    job = [*driver("awk 'NR == 2 { print $1 }' $1 > $2"), *VARIABLES[2:4], *VARIABLES[:2]]

    answer = result(*job, "--guess", "layers=2,width=3", "--max-evaluations", 1)

    assert answer["best_value"] == 2
    assert "in the order width, layers" in answer["warnings"][0]["text"]


def test_files_are_named_in_the_line_and_linked_by_wildcard():
    Path("data [1]").mkdir()
    Path("data [1]/parts").mkdir()
    for name, text in {"a": "1", "b": "2"}.items():
        Path("data [1]/parts", name).write_text(text)
    line = "RESULTS=3; test -s {PARAMETERS} && echo $(cat a b)${RESULTS} > {RESULTS}; :"
    job = ["run", "--command", line, *MODE, "--command-folder", "data [1]", "--link", "parts/*"]

    assert result(*job, *BOX, "--max-evaluations", 1)["best_value"] == 123


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("echo 1 f 2 f > $2", 0),
        ("echo 1 2 > $2; exit 130", 0),
        ("echo 1 2 > $2; exit 139", 0),
        ("printf '1 2' > $2; kill -SEGV $$", 1),
    ],
)
def test_complete_results_count_whatever_their_labels_and_the_status(text, status):
    kbo(*driver(text), *BOX, "--returns", "f,g", "--max-evaluations", 1, status=status)


def test_parameters_lose_no_digit_and_the_environment_names_the_files():
    job = driver("awk '/ x1/ { print $1 }' $DAKOTA_PARAMETERS_FILE > $DAKOTA_RESULTS_FILE; false")

    answer = result(*job, *BOX, *SHORT)

    assert answer["best_value"] == answer["best_point"][0]
    assert list(Path().glob("kbo-*")) == []


@pytest.mark.parametrize("failure", ["echo FAIL > $2", "echo Failed 1 > $2", ":", "exit 255"])
def test_failure_is_never_filled_from_an_old_results_file(failure):
    Path("results.out").write_text("-99\n")
    job = driver(
        f"x=$(awk '/ x1/ {{ print $1 }}' $1); case $x in -*) {failure};; *) echo $x > $2;; esac"
    )

    answer = result(*job, "--copy", "results.out", *BOX, *SHORT)

    expected = result("run", "--expression", "x1 + 0 * sqrt(x1)", *BOX, *SHORT)
    assert answer["best_value"] == expected["best_value"]
    assert answer["failed_evaluations"] == expected["failed_evaluations"] > 0


def test_residuals_come_first_and_labels_decide_the_order():
    job = [*BOX, "--max-evaluations", 1]

    fit = result(*driver("echo 3 4 7 '[ 1 1 ]' > $2"), "--residuals", 2, "--returns", "g", *job)
    named = result(*driver("echo 1 b 2 a > $2"), "--returns", "a,b", *job)

    assert (fit["best_value"], fit["outputs"]) == (25, {"g": 7})
    assert named["outputs"] == {"a": 2, "b": 1}


def test_label_that_contradicts_the_order_is_a_failure():
    job = [*driver("echo 1 g 2 f > $2"), *BOX, "--max-evaluations", 1]

    assert "labelled another result" in kbo(*job, "--returns", "f,con", status=1).stderr
    assert result(*job, "--returns", "con,f")["outputs"] == {"con": 1, "f": 2}


def test_wrong_count_of_results_is_shown():
    job = [*driver("echo 1.5 f 2.5 g > $2"), *BOX, "--max-evaluations", 2]
    assert "gave '1.5 f 2.5 g' for the point (" in refusal(*job, status=1)
    assert "did not write its results" in kbo(*driver(":"), *job[5:], status=1).stderr

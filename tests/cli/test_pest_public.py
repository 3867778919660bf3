"""The public files of pyemu and PEST++, in the folder pest/ of KBO_REFERENCE_DATA."""

import math
import re
import shutil
from pathlib import Path

import pytest
from pest_case import par_file, rei_file
from program import REFERENCE_DATA, refusal, result
from pytest import approx

PUBLIC = REFERENCE_DATA / "pest"
pytestmark = pytest.mark.skipif(not PUBLIC.is_dir(), reason="KBO_REFERENCE_DATA has no pest folder")
ONCE = ["--max-evaluations", 1]


def sections_of(path):
    """The words of each line, in lower case but for commands and files."""
    sections = {}
    for part in Path(path).read_text().split("\n* ")[1:]:
        title, _, body = part.partition("\n")
        body = body if title.startswith("model") else body.lower()
        sections[title.strip()] = [line.split() for line in body.splitlines() if line.strip()]
    return sections


def add_model(sections):
    """The projects come without their models. This one gives 1 for the first observation, 2 for
    the second, and so on."""
    names = [row[0] for row in sections["parameter data"] if len(row) > 2]
    observations = [row[0] for row in sections["observation data"]]
    pairs, count = sections["model input/output"], int(sections["control data"][2][0])
    for i, (name, _) in enumerate(pairs):
        Path(name).write_text("ptf ~\n" if i < count else "pif ~\n")
    Path(pairs[0][0]).write_text("ptf ~\n" + "".join(f"~{name:30}~\n" for name in names))
    Path(pairs[-1][0]).write_text("pif ~\n" + "".join(f"l1 !{name}!\n" for name in observations))
    script = Path(sections["model command line"][0][0])
    outputs = " ".join(output for _, output in pairs[count:])
    script.write_text(f"#!/bin/sh\nseq {len(observations)} | tee {outputs}\n")
    script.chmod(0o755)


def left_side(words, values):
    total = 0.0
    for sign, factor, name in re.findall(r"([+-]) (\S+) \* (\S+)", "+ " + " ".join(words)):
        value = math.log10(values[name[4:-1]]) if name.startswith("log(") else values[name]
        total += float(sign + "1") * float(factor) * value
    return total


@pytest.mark.parametrize("path", sorted(PUBLIC.glob("control/*.pst")), ids=lambda path: path.name)
def test_control_file_of_a_real_project_runs(path):
    shutil.copyfile(path, "case.pst")
    sections = sections_of("case.pst")
    add_model(sections)
    if path.name == "scale_offest_test.pst":
        message = "par1 starts at 10 and has the bounds 1000 and 1, but the lower bound must come"
        assert message in refusal("run", "--pest", "case.pst")
        return
    if path.name == "calib1r.pst":
        assert "case.pst:126:11: the covariance matrix" in refusal("run", "--pest", "case.pst")
        Path("case.pst").write_text(path.read_text().replace("hk_cov.mat", ""))

    answer = result("run", "--pest", "case.pst", *ONCE)

    rows = [row for row in sections["parameter data"] if len(row) > 2]
    values = {row[0]: float(row[3]) for row in rows}
    assert par_file("case.par") == {row[0]: [float(row[k]) for k in (3, 7, 8)] for row in rows}
    assert list(answer["parameters"]) == [row[0] for row in rows if row[1] in ("none", "log")]
    expected = {
        name: [group, float(value), i + 1, float(weight)]
        for i, (name, value, weight, group) in enumerate(sections["observation data"])
    }
    for name, *left, _, value, weight, group in sections.get("prior information", []):
        expected[name] = [group, float(value), left_side(left, values), float(weight)]
    found = rei_file("case.rei")
    assert list(found) == list(expected)
    for name, (group, value, modelled, weight) in expected.items():
        assert found[name] == [group, value, approx(modelled), approx(value - modelled), weight]
    phi = sum((row[3] * (row[1] - row[2])) ** 2 for row in expected.values())
    assert answer["best_value"] == approx(phi, rel=1e-12)


FIRST = [1.024, 2.112, 3.481, 4.206, 4.498, 4.728, 4.774, 5.155, 5.775, 6.093]
SECOND = [1.024, 3.201, 5.939, 7.389, 7.972, 8.431, 8.524, 9.286, 10.526, 11.162]
# As pyemu 1.7 reads them, in the order of the instructions.
READ_BY_PYEMU = {
    "head1.hds": FIRST + SECOND,
    "head2.hds": FIRST[:5] + SECOND[1:],
    "head3.hds": [1.23456, *FIRST[:5], *SECOND[1:]],
    "head4.hds": FIRST[:5] + SECOND[:9],
    "head5.hds": [*FIRST, *SECOND[:9], 11.1],
    "out1.dat": [
        *(1962323.838381851, 1962323.838381852, 1962323.838381853),
        *(1012443.579448907, 1012443.579448908, 1012443.579448909),
    ],
    "primary.dat": [0.0, -0.01093397575757582],
}


@pytest.mark.parametrize("name", READ_BY_PYEMU)
def test_instruction_file_reads_what_pyemu_does(name):
    path = PUBLIC / "instructions" / name
    observations = re.findall(r"[!(\[](\w+)[!)\]]", Path(f"{path}.ins").read_text())
    Path("in.tpl").write_text("ptf ~\n~  p  ~\n")
    Path("case.pst").write_text(
        "pcf version=2\n* parameter data\np none relative 1 0 2 g\n* observation data\n"
        + "".join(f"{observation} 0 1 g\n" for observation in observations)
        + f'* model command line\ncp "{path}" out\n'
        + f'* model input\nin.tpl in\n* model output\n"{path}.ins" out\n'
    )

    answer = result("run", "--pest", "case.pst", *ONCE)

    assert list(answer["outputs"].values()) == READ_BY_PYEMU[name]


@pytest.mark.skipif(not shutil.which("mf6"), reason="MODFLOW 6 is not installed")
@pytest.mark.parametrize(("tool", "variables"), [("sen", 12), ("glm", 330), ("ies", 8175)])
def test_freyberg_runs_with_modflow(tool, variables):
    Path("case").mkdir()
    for path in (PUBLIC / "freyberg").iterdir():
        shutil.copyfile(path, Path("case", path.name))
    case = f"case/freyberg6_run_{tool}"

    answer = result("run", "--pest", f"{case}.pst", *ONCE)

    assert len(answer["parameters"]) == variables
    assert (len(par_file(f"{case}.par")), len(rei_file(f"{case}.rei"))) == (8175, 1025)
    # pyemu 1.7 gives this phi when it fills the templates and reads the outputs itself.
    assert answer["best_value"] == approx(381.8465, rel=1e-4)

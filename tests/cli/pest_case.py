"""A small PEST case with a linear model, and plain readers of PEST's results."""

from pathlib import Path

CONTROL = """pcf
* control data
restart estimation
4 4 1 0 2
1 1 single point
10 -3 0.3 0.03 10
3 3 0.001
0.1
30 0.01 3 3 0.01 3
1 1 1
* parameter data
A     log   factor    1  0.01  100  first   1   0  1
b     none  relative  1  -10   10   second  2  -1  1
twin  tied  factor    3  0     4    first   1   0  1
c     fixed factor    5  0     1    second  10  1  1
twin a
* observation data
sum         7   1  heads
difference  -3  2  heads
tied        6   1  heads
forecast    0   0  later
* model command line
model.sh
* model input/output
in.tpl in.txt
out.ins out.txt
"""
# The observations are exact for a = 2, and for b = 3, which the model gets as 5.
MODEL = """#!/bin/sh
awk '{ printf "results\\n%.17g %.17g %.17g %.17g\\n", $1 + $2, $1 - $2, $3, $4 }' in.txt > out.txt
"""
FILES = {
    "case.pst": CONTROL,
    "model.sh": MODEL,
    "in.tpl": "ptf ~\n" + " ".join(f"~{name:20}~" for name in ("a", "B", "twin", "c")) + "\n",
    "out.ins": "pif @\n@results@\nl1 !sum! !Difference! !tied! !forecast!\n",
}


def write_case(changes=(), folder="case"):
    """Each change replaces a text in the first file that has it. Returns the options for a run."""
    files = dict(FILES)
    for old, new in dict(changes).items():
        name = next(name for name, text in files.items() if old in text)
        files[name] = files[name].replace(old, new, 1)
    Path(folder).mkdir(exist_ok=True)
    for name, text in files.items():
        Path(folder, name).write_text(text)
    Path(folder, "model.sh").chmod(0o755)
    return ["run", "--pest", f"{folder}/case.pst"]


def appended(text):
    """The change that adds lines to the control file."""
    return {"out.ins out.txt\n": f"out.ins out.txt\n{text}\n"}


def par_file(path="case/case.par"):
    """By name: the value, the scale and the offset."""
    rows = [line.split() for line in Path(path).read_text().splitlines()[1:]]
    return {name: [float(word) for word in rest] for name, *rest in rows}


def rei_file(path="case/case.rei"):
    """By name: the group, and then what is measured and modelled, the residual and the weight."""
    lines = Path(path).read_text().splitlines()
    header = next(i for i, line in enumerate(lines) if "name" in line.lower())
    assert lines[header].split() == ["Name", "Group", "Measured", "Modelled", "Residual", "Weight"]
    rows = [line.split() for line in lines[header + 1 :]]
    return {name: [group, *map(float, rest)] for name, group, *rest in rows}

import codecs
import json
import shutil
from pathlib import Path

import pytest
from program import REFERENCE_DATA, ROOT, kbo, refusal, result

PLAIN = "x,y\n1.5,-2.25\n2,4.5\n1250.5,0.75\n"
# The sum of (3 x - y)^2 over those rows, which is exact in binary.
SQUARES = 6.75**2 + 1.5**2 + 3750.75**2
AT_THREE = ["--data", "data.csv", "--lower", 3, "--upper", 3, "--steps", 0]


def save(text):
    Path("data.csv").write_bytes(text if isinstance(text, bytes) else text.encode())


def squares_of(text, *options, model="b1 * x"):
    save(text)
    return result("run", "--fit", model, *AT_THREE, *options)["best_value"]


def test_example_prints_named_parameters():
    examples = ROOT / "docs/examples"
    printed = kbo("run", "--config", "fit.ini", cwd=examples).stdout
    rows = dict(line.split(maxsplit=1) for line in printed.splitlines())
    parameters = result("run", "--config", "fit.ini", cwd=examples)["parameters"]
    assert parameters == pytest.approx({"room": 21, "excess": 68, "tau": 14}, abs=0.05)
    assert {name: float(rows[name].split()[0]) for name in parameters} == pytest.approx(
        parameters, abs=1e-3
    )


SEMICOLONS = PLAIN.replace(",", ";")
SAVED = {
    "comma": PLAIN,
    "semicolon": SEMICOLONS,
    "tab": PLAIN.replace(",", "\t"),
    "spaces": "   x      y\n 1.5  -2.25\n   2\t4.5 \n1250.5 0.75",
    "decimal comma": SEMICOLONS.replace(".", ","),
    "decimal comma between spaces": PLAIN.replace(",", " ").replace(".", ","),
    "decimal comma in quotes": '"x","y"\n"1,5","-2,25"\n"2","4,5"\n"1250,5","0,75"\n',
    "thousands": 'x,y\n1.5,−2.25\n+2,45E-1\n"1,250.5",.75\n',
    "UTF-8 mark": codecs.BOM_UTF8 + PLAIN.encode(),
    "UTF-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian without a mark": PLAIN.encode("utf-16-be"),
    "Windows-1252": ("Größe in µm\n" + SEMICOLONS).encode("cp1252"),
    "Shift JIS": ("測定データ\n" + PLAIN).encode("shift_jis"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "blank rows": "\nx,y\n\n1.5,-2.25\n,\n2,4.5\n  \n1250.5,0.75\n,,\n\n",
    "title": "Run 7, 2024\ny against x\n\n" + PLAIN,
    "Excel's separator line": "sep=;\n" + SEMICOLONS,
    "comments": "# x y\n1.5 -2.25\n# recalibrated\n2 4.5\n1250.5 0.75\n",
    "letter case": PLAIN.replace("x,y", " X , Y "),
    "text columns": 'id,y,note,x\n#1,-2.25,"a, ""b""\nc",1.5\nB,4.5,,2\nit\'s,0.75,n/a,1250.5\n',
    "unnamed index": ",x,y\n0,1.5,-2.25\n1,2,4.5\n2,1250.5,0.75\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_file_works_as_it_was_saved(form):
    assert squares_of(SAVED[form]) == SQUARES


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Größe", "utf-8"),
        ("Größe", "cp1252"),
        ("Größe", "cp850"),
        ("Größe", "mac-roman"),
        ("Время", "cp1251"),
        ("温度", "shift_jis"),
    ],
)
def test_columns_may_have_any_name(name, encoding):
    text = PLAIN.replace("x,y", f"Time (s),{name.upper()}").encode(encoding)
    assert squares_of(text, "--response", name, model="b1 * [time (s)]") == SQUARES


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y\n1,NaN\n", "row 2, column 2 ('y'): 'NaN' is a missing value, and no row has all"),
        ("x,y\n1,2\n3,4o\n", "row 3, column 2 ('y'): '4o' is not a finite number"),
        ('x,y\n"1,250",2\n', "row 2, column 1 ('x'): '1,250' is ambiguous"),
        ("x;y\n2;1.250\n", "row 2, column 2 ('y'): '1.250' is ambiguous"),
        ("x,y\n1,5,2,5\n", "row 2: 4 cells under a header of 2"),
        ("x y z\n1 2 3\n4 5\n", "row 3: 2 cells under a header of 3"),
        ('x,y,note\n1,2,"open\n3,4,\n', "row 2: a quote is opened and never closed"),
        ("x,y,y\n1,2,3\n", "columns 2 and 3 are both named 'y'"),
        ("t,y\n1,2\n", "has no column 'x'; row 1 names 't', 'y'"),
        ("x,z\n1,2\n", "name the column to fit with --response"),
        ("1,2\n3,4\n", "has no header"),
        ("x,y\n", "has no data"),
        ("", "is empty"),
        (b"PK\3\4\0\0\0\0" + bytes(range(256)), "is not a text file"),
    ],
)
def test_doubtful_value_is_named_and_never_guessed(text, words):
    save(text)
    assert words in refusal("run", "--fit", "b1 * x", *AT_THREE)


def test_decimal_option_settles_an_ambiguous_value():
    text = "x\ty\n1,250\t0\n"
    assert squares_of(text, "--decimal", "point") == 3750**2
    assert squares_of(text, "--decimal", "comma") == 3.75**2


def test_every_row_of_a_long_file_counts():
    rows = range(1, 1238)
    text = "x,y\n" + "".join(f"{i},{i % 7}\n" for i in rows)
    expected = sum((3 * i * i - i % 7) ** 2 for i in rows)
    assert squares_of(text, model="b1 * x^2") == pytest.approx(expected, rel=1e-14)


LINE = ["--fit", "b1 * x + b2", "--data", "data.csv", "--lower=-9", "--upper=9", "--particles", 70]


@pytest.mark.parametrize(
    ("command", "first", "more"),
    [
        (["run"], ["--steps", 10], ["--steps", 30]),
        (["study", "--steps", 10], ["--runs", 2], ["--runs", 3]),
    ],
)
def test_moved_job_resumes_but_changed_data_are_refused(command, first, more):
    save(PLAIN)
    Path("old").mkdir()
    shutil.copy("data.csv", "old")
    kbo(*command, *LINE, *first, "--output", "job.h5", cwd="old")
    Path("old").rename("new")
    resume = ["resume", "new/job.h5", *more, "--data"]

    if command == ["run"]:
        assert "if the job has moved, give --data" in refusal(*resume[:-1])
    Path("new/data.csv").write_text(PLAIN.replace("4.5", "4.6"))
    assert "the data have changed" in refusal(*resume, Path("new/data.csv").resolve())
    Path("saved-again.csv").write_text(SAVED["decimal comma"])
    resumed = result(*resume, Path("saved-again.csv").resolve(), ranks=2)

    whole = result(*command, *LINE, *more)
    if command == ["run"]:
        assert resumed == whole
    else:
        assert resumed["settings"][0]["runs"] == 3


@pytest.mark.skipif(not (REFERENCE_DATA / "nist").is_dir(), reason="KBO_REFERENCE_DATA has no nist")
def test_nist_models_give_the_certified_sums():
    problems = json.loads((REFERENCE_DATA / "nist/problems.json").read_text())
    assert len(problems) == 27
    for problem in problems:
        name, certified = problem["name"], problem["certified_parameters"]
        job = ["run", "--fit", problem["model"], "--data", REFERENCE_DATA / f"nist/{name}.csv"]
        point = ",".join(map(repr, certified))
        value = result(*job, f"--lower={point}", f"--upper={point}", "--steps", 0)["best_value"]
        assert value == pytest.approx(problem["certified_rss"], rel=1e-6, abs=1e-15), name
        if name in ("Misra1a", "Chwirut2", "DanWood", "Rat42"):
            box = [f"--{side}={','.join(map(repr, problem[side]))}" for side in ("lower", "upper")]
            assert result(*job, *box)["best_point"] == pytest.approx(certified, rel=1e-5), name

"""Templates with widths, formats and formulas."""

import csv
import subprocess
from pathlib import Path

import pytest
from program import kbo, refusal, result

# Reads two fields that touch. With F10.3, a number without a point has three implied decimals.
FORTRAN = """\
program deck
  real(8) :: d, h
  open(10, file='DECK.IN')
  read(10, '(2F10.3)') d, h
  print '(A,ES24.16)', 'cost = ', 1 + log10(d / 7d-7)**2 + (h - 25)**2 / 100
  print '(A,2ES24.16)', 'saw ', d, h
end program
"""


def deck(text, program="cat deck", read="f={}"):
    Path("deck.tpl").write_text(text)
    return ["run", "--command", program, "--template", "deck.tpl", "--read", read]


@pytest.mark.parametrize("fields", ["{{d:10}}{{h:10}}", "{{d:10.3e}}{{h:10.4f}}"])
def test_fortran_reads_the_reported_point_from_fields_of_ten_characters(fields):
    Path("deck.f90").write_text(FORTRAN)
    subprocess.run(["gfortran", "deck.f90", "-o", "solver"], check=True)
    Path("DECK.IN.TPL").write_text(fields + "\n")
    job = ["run", "--command", "./solver", "--template", "DECK.IN.TPL", "--read", "c=cost = {}"]
    job += ["--read", "seen_d=saw {}", "--read", "seen_h=saw {_} {}", "--csv", "all.csv"]

    answer = result(*job, "--var", "d=1e-9:1e-2:log", "--var", "h=10:90", "--max-evaluations", 150)

    assert answer["parameters"] == pytest.approx({"d": 7e-7, "h": 25}, rel=2e-3)
    rows = list(csv.DictReader(Path("all.csv").read_text().splitlines()))
    assert len(rows) == answer["evaluations"]
    for row in rows:
        assert (float(row["d"]), float(row["h"])) == (float(row["seen_d"]), float(row["seen_h"]))


def test_variable_has_one_value_in_all_of_its_fields_and_formulas():
    job = deck("{{x}} {{x:.2f}} {{x:12.5e}} {{2 * x}}", "awk '{ print $1 + $2 + $3 - $4 }' deck")

    answer = result(*job, "--var", "x=0.333:1", "--max-evaluations", 30)

    assert (answer["best_value"], answer["parameters"]) == (0.34, {"x": 0.34})


@pytest.mark.parametrize("form", [".2f", ".2e"])
def test_search_crosses_the_grid_of_a_narrow_field(form):
    bowl = "awk '{ print ($2 - $1 - 0.4)^2 + (1.3 - $1)^2 + ($3 - 0.7)^2 }' deck"
    job = deck(" ".join(f"{{{{x{k}:{form}}}}}" for k in (1, 2, 3)), bowl)
    job += ["--lower=-3", "--upper=3", "--guess=-2,1,2", "--dim", 3, "--seed", 2]

    answer = result(*job, "--max-evaluations", 80)

    assert answer["best_point"] == pytest.approx([1.3, 1.7, 0.7], abs=0.021)


def test_fit_in_narrow_fields_has_the_errors_of_one_with_all_digits():
    decay = "$1 * exp(-$2 * t) + $3 - (8.1 * exp(-0.35 * t) + 1.2 + 0.2 * sin(7 * t))"
    model = f"""awk '{{ for (t = 0; t < 10; t++) printf "%.17g\\n", {decay} }}' deck"""
    job = ["--var", "a=1:20:log", "--var", "k=0.01:2", "--var", "c=-3:3", "--guess", "a=5,k=1,c=0"]
    job += ["--residuals", 10, "--max-evaluations", 150]

    narrow, full = (
        result(*deck(text, model)[:-2], *job)["fit"]["standard_errors"]
        for text in ("{{a:.2f}} {{k:.2f}} {{c:.2f}}", "{{a}} {{k}} {{c}}")
    )

    assert narrow == pytest.approx(full, rel=0.05)


def test_formula_that_does_not_fit_between_the_bounds_fails_its_evaluation():
    job = [*deck("{{1 / (x*x + 1e-9):6.2f}}"), "--var", "x=-1:1", "--guess", "x=0"]

    answer = result(*job, "--max-evaluations", 20)

    assert answer["best_value"] == 1
    assert "cannot hold" in next(Path().glob("kbo-0-*/kbo.failure")).read_text()


def test_resume_with_narrow_fields_gives_the_answer_of_an_unbroken_run():
    job = [*deck("{{x:.2f}} {{y:5}}", "awk '{ print ($1 - 0.3)^2 + ($1 - $2)^2 }' deck")]
    job += ["--var", "x=-2:2", "--var", "y=0.01:9:log", "--max-evaluations"]
    kbo(*job, 15, "--output", "run.h5")

    resumed = result("resume", "run.h5", "--max-evaluations", 40)

    assert resumed["parameters"] == result(*job, 40)["parameters"]


@pytest.mark.parametrize(
    ("field", "variable", "words"),
    [
        ("{{x:6.2f}}", "x=0:1000", "deck.tpl:2: the field {{x:6.2f}} cannot hold x = 1000"),
        ("{{x:4}}", "x=-1e12:0", "cannot hold x = -1000000000000"),
        ("{{x:2}}", "x=1:100:int", "cannot hold x = 100"),
        ("{{x:4}}", "x=iron,copper", "cannot hold x = 'copper'"),
        ("{{x * x:6.2f}}", "x=-50:5", "cannot hold 2500, its value at x = -50"),
        ("{{x:.1f}}", "x=1.01:1.04", "too few digits"),
        ("{{2 * x + z}}", "x=0:1", "unknown name 'z'"),
    ],
)
def test_field_that_cannot_work_is_refused_before_the_run(field, variable, words):
    assert words in refusal(*deck("title\n" + field), "--var", variable)
    assert list(Path().glob("kbo-*")) == []


def test_inspect_shows_no_default_that_a_template_overrides():
    Path("in.txt.tpl").write_text("{{a}}\n")
    job = ["--command", "cat in.txt", "--template", "in.txt.tpl", "--var", "a=0:1"]
    first = result("run", *job, "--max-evaluations", 3, "-o", "run.h5")

    text = kbo("inspect", "run.h5").stdout
    Path("again.ini").write_text(kbo("inspect", "run.h5", "--print-config").stdout)

    assert "command-mode = stream" not in text and "isolate = false" not in text
    assert result("run", "--config", "again.ini") == first

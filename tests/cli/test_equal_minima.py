import sys
from pathlib import Path

import numpy as np
import pytest
from program import kbo, result

BOX = ["--lower=-5", "--upper=5", "--max-evaluations", 3000]
# Its minima are at (1, 2) and (-1, -2).
WELLS = "(x1^2 - 1)^2 + (x2 - 2 * x1)^2"
T = np.linspace(0.5, 12, 16)
Y = np.round(4 * np.exp(-0.2 * T) + 4 * np.exp(-1.5 * T) + 0.02 * np.sin(9 * T), 3)
RATES = ["--data", "d.csv", "--var", "a=1:9", "--var", "j=0.01:3", "--var", "k=0.01:3"]
SUM = ["--fit", "a * (exp(-j * t) + exp(-k * t))", *RATES]


@pytest.fixture(autouse=True)
def data(in_own_folder):
    Path("d.csv").write_text("t,y\n" + "".join(f"{t},{y}\n" for t, y in zip(T, Y)))


def remark(answer):
    return "".join(w["text"] for w in answer.get("warnings", []) if w["kind"] == "equal-minima")


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("j", "k"), [(0.3, 1), (1, 0.3)])
def test_fit_reports_the_minimum_beside_the_guess(seed, j, k):
    guess = ["--guess", f"a=3,j={j},k={k}", "--max-evaluations", 2000, "--seed", seed]

    answer = result("run", *SUM, *guess)

    a, found_j, found_k = answer["best_point"]
    assert (found_j < found_k) == (j < k)
    misfits = a * (np.exp(-found_j * T) + np.exp(-found_k * T)) - Y
    assert answer["best_value"] == pytest.approx(misfits @ misfits, rel=1e-12)
    assert f"j = {found_k:.6g}"[:8] in remark(answer)
    errors = answer["fit"]["standard_errors"]
    assert (errors["j"] < errors["k"]) == (j < k)


@pytest.mark.parametrize("seed", [1, 2])
def test_few_printed_digits_do_not_hide_that_minima_are_equal(seed):
    Path("model.py").write_text(
        "import sys\nfrom math import exp\n"
        "for line in sys.stdin:\n"
        "    a, j, k = map(float, line.split())\n"
        f"    values = (a * (exp(-j * t) + exp(-k * t)) for t in {T.tolist()})\n"
        "    print(*(f'{v:.5g}' for v in values), flush=True)\n"
    )
    job = ["--command", f"{sys.executable} model.py", *RATES, "--guess", "a=3,j=0.3,k=1"]

    answer = result("run", *job, "--max-evaluations", 1000, "--seed", seed)

    assert answer["parameters"]["j"] == pytest.approx(0.2, abs=0.01)
    assert "k = 0." in remark(answer)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("more", [[], ["--workers", 4]])
def test_other_problems_follow_the_guess_too(side, more):
    answer = result("run", "--expression", WELLS, *BOX, f"--guess={side * 0.7},{side}", *more)

    assert answer["best_point"] == pytest.approx([side, 2 * side], abs=1e-5)
    assert f"(x1 = {-side}, x2 = {-2 * side})" in remark(answer)


def test_warning_comes_without_a_guess_and_after_a_resume():
    job = ["run", "--expression", f"7 - ({WELLS})", "--maximize", *BOX[:2], "--max-evaluations"]
    whole = result(*job, 9000)
    kbo(*job, 6000, "--checkpoint", "run.h5")

    assert "give a --guess" in remark(whole)
    assert result("resume", "run.h5", "--max-evaluations", 9000) == whole


@pytest.mark.parametrize("tilt", ["1e-8 * x1", "1e6 + 1e-4 * x1"])
def test_minimum_that_is_truly_lower_beats_the_guess(tilt):
    answer = result("run", "--expression", f"{WELLS} + {tilt}", *BOX, "--guess", "1,1")

    assert answer["best_point"][0] < 0
    assert not remark(answer)


@pytest.mark.parametrize(
    "expression",
    [
        "(x1^2 + 2 * x2^2 - 5)^2",
        "(x1 - 3 * x2)^2 + 1",
        "max(abs(x1^2 + x2^2 - 8) - 2, 0)",
        "x1^6 + (x2 - x1^2)^4",
    ],
    ids=["curved valley", "straight valley", "plateau", "flat minimum"],
)
def test_one_level_place_is_not_several_minima(expression):
    assert not remark(result("run", "--expression", expression, *BOX))

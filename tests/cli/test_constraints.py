"""Named outputs, objectives, constraints and residuals, for every kind of objective."""

import csv
import json
import math
import subprocess
from pathlib import Path

import pytest
from program import ROOT, kbo, refusal, result

METHODS = [["auto"], ["nanbu", "--particles", 400, "--steps", 400], ["bird", "--particles", 200]]
VARIABLES = ["--var", "a=0:10", "--var", "b=0:10"]
# Like outputs_plugin.c.
PROGRAM = """import sys
for line in sys.stdin:
    a, b = map(float, line.split())
    print(*[a + b, a * b, a - 1, 10 * (b - 2)][: int(sys.argv[1])], flush=True)
"""


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    library = tmp_path_factory.mktemp("c") / "liboutputs.so"
    source = Path(__file__).with_name("outputs_plugin.c")
    subprocess.run(
        ["cc", "-shared", "-fPIC", f"-I{ROOT}/include", source, "-o", library], check=True
    )
    return ["--plugin", library]


@pytest.fixture(params=["plugin", "command"])
def giving(request, plugin):
    """The options of an objective with this many outputs."""
    Path("model.py").write_text(PROGRAM)
    if request.param == "plugin":
        return lambda count: [*plugin, *VARIABLES]
    return lambda count: [
        "--command",
        f"python3 -S model.py {count}",
        *VARIABLES,
        "--max-evaluations",
        4000,
    ]


def test_objective_and_constraint_read_outputs_and_variables(giving):
    goal = ["--returns", "sum,area", "--objective", "sum + 3 * b", "--constraint", "area >= 16"]

    answer = result("run", *giving(2), *goal)

    a, b = answer["best_point"]
    assert answer["outputs"] == {"sum": a + b, "area": a * b}
    assert (answer["feasible"], answer["violation"]) == (True, 0)
    assert a * b >= 16
    assert answer["best_value"] == a + b + 3 * b == pytest.approx(16, abs=1e-4)


def test_first_output_is_the_default_objective_also_of_a_maximum(giving):
    answer = result(
        "run", *giving(1), "--returns", "sum", "--constraint", "a^2+b^2<=8", "--maximize"
    )

    assert answer["outputs"]["sum"] == answer["best_value"] == pytest.approx(4, abs=1e-4)


def test_residuals_follow_the_named_outputs(giving):
    answer = result(
        "run", *giving(4), "--returns", "sum,area", "--residuals", 2, "--constraint", "a >= 3"
    )

    assert answer["best_point"] == pytest.approx([3, 2], abs=1e-3)
    assert answer["best_value"] == pytest.approx(4, abs=1e-4)


def test_predictions_are_weighed_against_the_rows_that_have_a_response(giving):
    Path("data.csv").write_text("y,s\n9,1\nNA,1\n2,0.5\n10,10\n")

    answer = result("run", *giving(4), "--data", "data.csv", "--errors", "s")

    # The normal equations of (a + b - 9)^2 + 4 (a - 3)^2 + (b - 3)^2.
    assert answer["best_point"] == pytest.approx([10 / 3, 13 / 3], abs=1e-5)
    assert answer["best_value"] == pytest.approx(4)


def test_errors_weigh_a_model():
    Path("data.csv").write_text("y,sigma\n1,1\n6,2\n")

    answer = result(
        "run", "--fit", "mean", "--data", "data.csv", "--errors", "sigma", "--guess", "mean=1"
    )

    assert (answer["parameters"]["mean"], answer["best_value"]) == pytest.approx((2, 5))


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method[0])
def test_equality_holds_within_its_tolerance(method):
    job = [
        "run",
        "--expression",
        "x1^2 + 2 * x2^2 + 4 * x3^2",
        "--lower",
        0,
        "--upper",
        9,
        "--method",
        *method,
    ]
    tolerance = 1e-6 if method[0] == "auto" else 1e-2

    answer = result(*job, "--constraint", "x1 + x2 + x3 == 7", "--constraint-tolerance", tolerance)

    assert abs(sum(answer["best_point"]) - 7) <= tolerance
    assert answer["best_value"] == pytest.approx(28, rel=3 * tolerance)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e5])
@pytest.mark.parametrize(
    "form", ["a * b * c == {}", "{} - a * b * c == 0", "(a * b * c - {}) / 3 == 0"]
)
def test_default_tolerance_follows_the_units(unit, form):
    box = [f"--var={name}={0.1 * unit}:{9 * unit}" for name in "abc"]
    job = ["run", "--expression", "a * b + b * c + c * a", *box, "--max-evaluations", 2000]

    answer = result(*job, "--constraint", form.format(8 * unit**3))

    assert answer["warnings"] == []
    assert answer["best_value"] == pytest.approx(12 * unit**2, rel=1e-6, abs=0)


def test_equality_without_a_constant_takes_its_size_from_the_variables():
    box = ["--var", "a=0:4e-8", "--var", "b=1e-8:4e-8"]

    answer = result("run", "--expression", "a", *box, "--constraint", "a == 2 * b")

    assert answer["best_value"] == pytest.approx(2e-8, rel=1e-4, abs=0)


def test_given_tolerance_is_absolute_and_a_swarm_heeds_a_small_size():
    job = ["run", "--expression", "a", "--var", "a=0:1e-6", "--constraint", "a == 5e-7"]

    given = result(*job, "--constraint-tolerance", 1e-7)
    swarm = result(*job, "--method", "nanbu", "--particles", 200, "--steps", 300, status=None)

    assert given["best_value"] == pytest.approx(4e-7, rel=1e-6, abs=0)
    assert swarm["best_value"] == pytest.approx(5e-7, rel=1e-3, abs=0)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("side", ["a", "sum - b"])
def test_least_violation_is_the_same_point_in_any_units(plugin, unit, side):
    # Each step from 2 toward 8 adds a half to one violation, and takes an eighth from the other.
    limits = ["--constraint", f"{side} <= 2", "--constraint", f"{unit} * ({side}) >= {8 * unit}"]
    job = ["run", *plugin, "--var", "a=0:10:int", "--var", "b=1", "--returns", "sum,area"]

    answer = result(*job, *limits, status=3)

    assert answer["parameters"]["a"] == 2
    assert answer["violation"] == pytest.approx(6 * unit)


@pytest.mark.parametrize(
    ("constraint", "most"),
    [
        ("0.1 * n <= 0.3", 3),
        ("1.1 * n - 3.3 * m <= 0", 9),
        ("(0.07 * n - 0.7) / 0.7 <= 0", 10),
        ("0.1 * n == 1.2", 12),
        ("0.1 * n <= 0.6999999999999", 6),
        ("1e4 * n + 1e-11 <= 1e4 * m", 2),
        ("999999999999 * 1000 + n <= 999999999999 * 1000 + 1", 1),
    ],
)
def test_limit_that_is_met_in_decimals_holds(constraint, most):
    job = ["run", "--expression", "n", "--maximize", "--var", "n=1:20:int", "--var", "m=3"]

    answer = result(*job, "--constraint", constraint, "--constraint-tolerance", 0)

    assert answer["best_value"] == most


def test_output_that_meets_its_limit_in_decimals_holds(plugin):
    job = ["run", *plugin, "--var", "a=0.1,0.2", "--var", "b=1:9:int", "--returns", "sum,area"]

    answer = result(*job, "--maximize", "--constraint", "area <= 0.7")

    assert answer["parameters"] == {"a": 0.1, "b": 7}


@pytest.mark.parametrize("method", ["nanbu", "bird"])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("constraint", ["area >= 16", "area == 16"])
def test_penalty_finds_its_weight_in_any_units(plugin, method, unit, constraint):
    goal = ["--returns", "sum,area", "--objective", f"{unit} * (sum + 3 * b)"]
    swarm = ["--method", method, "--particles", 200, "--steps", 500, "--alpha", 5e6 / unit]

    answer = result("run", *plugin, *VARIABLES, *goal, "--constraint", constraint, *swarm)

    assert answer["best_value"] == pytest.approx(16 * unit, rel=1e-3)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method[0])
def test_small_region_is_found_and_the_program_never_leaves_it(method):
    Path("model.py").write_text(PROGRAM)
    job = ["run", "--command", "tee log | python3 -S model.py 1", *VARIABLES, "--method", *method]

    answer = result(*job, "--constraint", "hypot(a - 7, b - 2) <= 0.001", "--max-evaluations", 500)

    points = [list(map(float, line.split())) for line in Path("log").read_text().splitlines()]
    assert len(points) == answer["evaluations"]
    assert max(math.hypot(a - 7, b - 2) for a, b in points) <= 0.001 + 1e-15
    assert answer["best_value"] == pytest.approx(9 - 0.001 * math.sqrt(2), abs=1e-4)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method[0])
@pytest.mark.parametrize("side", ["a * b", "area"])
def test_without_a_feasible_point_the_least_violation_is_reported(plugin, method, side):
    job = ["run", *plugin, *VARIABLES, "--returns", "sum,area", "--constraint", f"{side} >= 103"]

    done = kbo(*job, "--method", *method, "--json", "-o", "run.h5", status=3)

    answer = json.loads(done.stdout)
    assert (answer["feasible"], answer["violation"]) == (False, pytest.approx(3))
    assert answer["parameters"] == pytest.approx({"a": 10, "b": 10})
    assert "feasible" in done.stderr
    assert result("resume", "run.h5", status=3)["violation"] == answer["violation"]


@pytest.mark.parametrize("method", ["auto", "nanbu", "bird"])
def test_constrained_run_is_the_same_on_any_ranks_and_across_a_resume(plugin, method):
    goal = [
        "--returns",
        "sum,area",
        "--constraint",
        "area >= 16",
        "--constraint",
        "1 <= a - b <= 3",
    ]
    job = ["run", *plugin, *VARIABLES, *goal, "--method", method, "--particles", 70]
    kbo(*job, "--steps", 9, "--checkpoint", "state.h5", ranks=2)

    resumed, whole = (
        result("resume", "state.h5", "--steps", 25, ranks=3),
        result(*job, "--steps", 25),
    )

    # The first ending has called the plugin at a swarm's consensus point.
    assert resumed.pop("evaluations") - whole.pop("evaluations") == (method != "auto")
    assert resumed == whole


def test_constrained_test_function_claims_no_known_minimiser():
    answer = result("run", "--function", "sphere", "--dim", 3, "--constraint", "x1 + x2 >= 2")

    assert answer["best_point"] == pytest.approx([1, 1, 0], abs=1e-3)
    assert "error" not in answer


def test_study_counts_infeasible_runs_apart(plugin):
    job = [
        "study",
        *plugin,
        *VARIABLES,
        "--returns",
        "sum,area",
        "--runs",
        2,
        "--target",
        20.5,
        "--max-evaluations",
        2000,
    ]
    sweep = ["--sweep", "constraint=area >= 16,area >= 103"]
    kbo(*job, *sweep, "--shard", "0/2", "-o", "0.h5")
    kbo(*job, *sweep, "--shard", "1/2", "-o", "1.h5", ranks=2)

    answer = result("merge", "0.h5", "1.h5", "-o", "all.h5", "--csv", "runs.csv")

    possible, impossible = answer["settings"]
    assert (possible["infeasible_runs"], possible["reached_target"]) == (0, 2)
    assert (impossible["infeasible_runs"], impossible["reached_target"]) == (2, 0)
    assert impossible["value_median"] is None
    assert [warning["text"][:11] for warning in answer["warnings"]] == ["2 of 4 runs"]
    with Path("runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["feasible"] for row in rows] == ["1", "1", "0", "0"]
    assert all(float(row["area"]) == float(row["a"]) * float(row["b"]) for row in rows)
    kbo(*job, "--constraint", "area >= 103", status=3)


def test_plugin_with_another_number_of_outputs_is_named_with_its_point(plugin):
    job = ["run", *plugin, "--var", "a=2", "--var", "b=3", "--returns", "sum,area", "--plugin-arg"]

    assert "at (2, 3), kbo_evaluate_outputs set 3 numbers (5, 6, 1)" in refusal(*job, 3)
    too_few = refusal(*job, 1, status=1)
    assert "set 1 number (5)" in too_few


def test_beam_example_finds_the_stiffest_section():
    answer = result("run", "--config", "beam.ini", cwd=ROOT / "docs/examples")

    assert answer["parameters"]["metal"] == "aluminium"
    # With height = 4 width, a sag of 5 mm needs width^4 = 12500 / E.
    assert answer["best_value"] == pytest.approx(4 * 2700 * math.sqrt(12500 / 70e9), rel=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--returns mass,mass", "mass is given twice"),
        ("--returns mass,a", "'a' is a variable and also an output"),
        ("--returns mass --objective mas", "did you mean 'mass'?"),
        ("--constraint stress<=1", "name an output with --returns"),
        ("--constraint a+b", "compares two sides with <=, >= or =="),
        ("--constraint a<1", "write <="),
        ("--constraint a=1", "compare with <=, >= or =="),
        ("--constraint a<=", "ends where a value is expected"),
        ("--constraint <=a", "expected a value"),
        ("--constraint a<=1&&b<=1", "give each constraint on its own"),
        ("--constraint 2<=pi", "has no variable or output"),
        ("--constraint a+x1<=1", "unknown name 'x1'"),
        ("--constraint x3<=1", "run from x1 to x2"),
        ("--residuals 2 --objective a", "leave out --objective"),
        ("--residuals 2 --maximize", "leave out --maximize"),
        ("--residuals 2 --data d.csv", "only one of --residuals and --data"),
        ("--residuals 1e8", "at most 10000000"),
        ("--errors sigma", "--errors needs --data"),
    ],
)
def test_bad_goal_is_refused_before_anything_runs(options, words):
    assert words in refusal("run", "--command", "touch ran", *VARIABLES, *options.split())
    assert not Path("ran").exists()

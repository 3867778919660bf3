import ctypes
import math
import pickle
import re
import subprocess
import sys
import threading
import time
import traceback
from collections import namedtuple
from pathlib import Path

import kbo
import numpy as np
import pandas as pd
import pytest
from common import BOUNDS, BOX, FORMULA, SOURCE, by_the_program, essence, kink, output_of
from program import ROOT, result
from program import kbo as program


@pytest.mark.parametrize("method", ["auto", "nanbu", "bird", "cbo"])
def test_function_gives_the_bits_of_the_program(method):
    expected = by_the_program("--method", method, "--particles", 40, "--steps", 12, "--seed", 5)

    for vectorized in (False, True):
        options = dict(method=method, particles=40, steps=12, seed=5, vectorized=vectorized)
        assert essence(kbo.minimize(kink, BOUNDS, **options)) == essence(expected)


def test_formulas_builtins_and_configs_are_the_programs():
    assert essence(kbo.minimize(FORMULA, BOUNDS)) == essence(
        result("run", "--expression", FORMULA, *BOX)
    )
    Path("run.ini").write_text("function = ackley\ndim = 3\nsteps = 20\nseed = 9\nrotate = true\n")
    expected = result("run", "--config", "run.ini", "--seed", 4)
    answer = kbo.minimize(config="run.ini", seed=4)
    assert essence(answer) == essence(expected)
    assert set(expected) <= set(answer)
    assert essence(kbo.minimize("ackley", dim=3, steps=20, rng=4, rotate=True)) == essence(expected)


@pytest.mark.parametrize("command", ["run", "study"])
def test_every_flag_of_the_program_is_a_keyword(command, capsys):
    flags = set(re.findall(r"^  (?:-\w, )?--([\w-]+)", program(command, "--help").stdout, re.M))

    kbo.options(command)

    keywords = set(re.findall(r"^  (\w+)=", capsys.readouterr().out, re.M))
    assert {key.replace("_", "-") for key in keywords} == flags - {
        "help",
        "json",
        "quiet",
        # These two are keywords too, but stand for other options.
        "config",
        "add",
    }


def test_result_is_true_to_the_calls_and_kept_arrays_stay_valid():
    calls = []

    def noting(x, shift):
        calls.append((x, x.copy(), kink(x) + shift))
        return calls[-1][2]

    answer = kbo.minimize(noting, BOUNDS, args=(3,), max_evaluations=300)

    assert answer.nfev == len(calls) <= 300
    assert all(np.array_equal(kept, copy) for kept, copy, _ in calls)
    best = min(calls, key=lambda call: call[2])
    assert answer.fun == best[2] == kink(answer.x) + 3
    assert (answer.success, answer.status) == (False, 1)
    assert "budget" in answer.message
    assert essence(pickle.loads(pickle.dumps(answer))) == essence(answer)
    assert re.search(r"^ *fun: 3(\.\d+)?\n *x: \[", repr(answer), re.M)


def test_function_may_change_its_argument_and_reuse_its_answer():
    answer = np.zeros(1)

    def careless(x):
        answer[0] = kink(x)
        x[:] = 0
        return answer

    assert essence(kbo.minimize(careless, BOUNDS, steps=20)) == essence(
        kbo.minimize(kink, BOUNDS, steps=20)
    )


def test_every_kind_of_variable_arrives_by_name_as_it_was_given():
    bounds = {
        "real": (-1, 1),
        "rate": kbo.Log(1e-6, 1),
        "count": kbo.Int(1, 9),
        "size": [16, 64, 32],
        "word": ["a,b", 'say "c"', "1"],
        "thing": [None, math.sin, (1, 2)],
        "flag": [False, True],
        "fixed": 2.5,
    }

    def cost(real, rate, count, size, word, thing, flag, fixed):
        assert (type(real), type(count), type(size), type(flag)) == (float, int, int, bool)
        misses = [count != 7, size != 32, word != 'say "c"', thing is not math.sin, not flag]
        return (real - 0.25) ** 2 + (math.log10(rate) + 3) ** 2 + sum(misses) + fixed

    answer = kbo.minimize(cost, bounds, x0={"word": "1", "count": 2}, target=2.5 + 1e-10)

    assert answer.parameters == {
        "real": pytest.approx(0.25, abs=1e-4),
        "rate": pytest.approx(1e-3, rel=1e-3),
        "count": 7,
        "size": 32,
        "word": 'say "c"',
        "thing": math.sin,
        "flag": True,
        "fixed": 2.5,
    }
    assert answer.success


@pytest.mark.parametrize("values", [[True, False], [False, True]])
def test_true_is_one_in_a_constraint(values):
    def fun(fan, speed):
        assert isinstance(fan, bool)
        return speed - 10 * fan

    bounds = {"fan": values, "speed": (0, 1)}

    assert kbo.minimize(fun, bounds, constraints="fan <= 0").parameters["fan"] is False
    assert kbo.minimize(fun, bounds).parameters["fan"] is True


def test_bounds_that_fix_everything_get_a_warning():
    with pytest.warns(kbo.KboWarning, match="nothing to search"):
        kbo.minimize(sum, ([-5, -5], [5, 5]))


def test_named_variables_are_vectorized_too():
    def cost(a, kind):
        return (a - 1) ** 2 + (kind == "bad")

    bounds = {"a": (-3, 3), "kind": ["bad", "good"]}
    answer = kbo.minimize(cost, bounds, vectorized=True, target=1e-12)
    assert answer.parameters == {"a": pytest.approx(1, abs=1e-5), "kind": "good"}


def test_outputs_by_name_meet_formulas():
    def beam(width, height):
        return {"stress": 6 / (width * height**2), "area": width * height, "unused": "text"}

    bounds = {"width": (1, 4), "height": (0.5, 9)}
    answer = kbo.minimize(
        beam, bounds, returns=["stress", "area"], objective="area", constraints="stress <= 1.5"
    )

    assert answer.x == pytest.approx([1, 2], abs=1e-5)
    assert answer.outputs["stress"] <= 1.5 and answer.maxcv == 0


def test_a_start_alone_is_enough():
    assert kbo.minimize(lambda x: (x[0] - 300) ** 2, x0=1).x == pytest.approx([300])
    assert kbo.minimize(lambda a: (a + 2) ** 2, x0={"a": 1}).parameters["a"] == pytest.approx(-2)


def test_an_infeasible_problem_is_no_success():
    with pytest.warns(kbo.KboWarning):
        answer = kbo.minimize(kink, BOUNDS, constraints={"type": "ineq", "fun": lambda x: x[0] - 5})

    assert (answer.success, answer.status) == (False, 3)
    assert answer.maxcv == pytest.approx(2)


def test_noise_gets_the_seeds_of_a_program_and_an_honest_error():
    def noisy(x, seed):
        return kink(x) + (seed % 1001 - 500) / 5000

    Path("model.py").write_text(
        f"import sys\nf = {SOURCE}\nfor line in sys.stdin:\n"
        "    *x, seed = map(float, line.split())\n"
        "    print(repr(f(x) + (seed % 1001 - 500) / 5000), flush=True)\n"
    )
    flags = ["--noisy", "--pass-seed", "--max-evaluations", 400, "--workers", 1]
    expected = result("run", "--command", f"{sys.executable} -S model.py", *BOX, *flags)

    for way in ({}, {"vectorized": True}, {"isolate": True}):
        options = dict(noisy=True, pass_seed=True, max_evaluations=400, workers=1, **way)
        answer = kbo.minimize(noisy, BOUNDS, **options)
        assert essence(answer) == essence(expected)
        assert abs(answer.fun - kink(answer.x)) < 4 * answer.best_value_error < 0.2


C_SOURCE = """
#include <math.h>
#include <signal.h>
#include <stddef.h>
#include <unistd.h>
double point_first(const double* x, size_t dim) {
  return fabs(x[0] - 1) + fabs(x[0] * x[dim - 1] - 2);
}
double slow(const double* x, size_t dim) {
  static int calls;
  if (++calls == 5) raise(SIGINT);
  usleep(20000);
  return -calls;
}
double dim_first(int dim, const double* x) { return point_first(x, dim); }
int batch(void* state, const double* points, size_t count, size_t dim, double* values) {
  for (size_t i = 0; i < count; ++i) values[i] = point_first(points + i * dim, dim);
  return 0;
}
"""


@pytest.fixture
def library():
    Path("f.c").write_text(C_SOURCE)
    subprocess.run(["cc", "-shared", "-fPIC", "-ffp-contract=off", "f.c", "-o", "f.so"], check=True)
    return ctypes.CDLL(str(Path("f.so").resolve()))


def test_interrupt_breaks_off_a_long_step_of_a_compiled_function(library):
    library.slow.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
    library.slow.restype = ctypes.c_double

    with pytest.raises(KeyboardInterrupt):
        kbo.minimize(library.slow, BOUNDS, method="nanbu", particles=2000)

    assert -library.slow(None, 0) < 1000


def test_compiled_functions_give_the_same_bits(library):
    with pytest.raises(TypeError, match="fun is compiled"):
        kbo.minimize(library.batch, BOUNDS)
    doubles, size = ctypes.POINTER(ctypes.c_double), ctypes.c_size_t
    library.point_first.argtypes = [doubles, size]
    library.dim_first.argtypes = [ctypes.c_int, doubles]
    library.batch.argtypes = [ctypes.c_void_p, doubles, size, size, doubles]
    library.point_first.restype = library.dim_first.restype = ctypes.c_double

    for constraints in ((), {"type": "ineq", "fun": lambda x: x[0] - 1.5}):
        options = dict(bounds=BOUNDS, steps=30, constraints=constraints)
        expected = essence(kbo.minimize(kink, **options))
        for fun in (library.point_first, library.dim_first, library.batch):
            assert essence(kbo.minimize(fun, **options)) == expected


def test_other_threads_run_during_a_builtin_function():
    ticks = []
    job = dict(fun="rastrigin", dim=20, method="nanbu", stall_steps=0, steps=10**9, time_limit=0.5)
    thread = threading.Thread(target=kbo.minimize, kwargs=job)
    thread.start()
    while thread.is_alive():
        ticks.append(time.monotonic())
        time.sleep(0.001)

    assert len(ticks) > 20


def test_threads_store_runs_side_by_side():
    from concurrent.futures import ThreadPoolExecutor

    def run(seed):
        options = dict(dim=3, steps=20, seed=seed, checkpoint=f"{seed}.h5", checkpoint_every=4)
        return kbo.minimize("ackley", **options).fun

    with ThreadPoolExecutor(4) as pool:
        values = list(pool.map(run, range(8)))

    assert values == [kbo.minimize("ackley", dim=3, steps=20, seed=s).fun for s in range(8)]


class Peculiar(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")
        self.second = second


@pytest.mark.parametrize("error", [Peculiar(1, 2), StopIteration(), kbo.InputError("--dim")])
@pytest.mark.parametrize("call", [kbo.minimize, kbo.study])
def test_users_exception_arrives_as_it_is(call, error):
    calls = []

    def brittle(x):
        calls.append(x)
        if len(calls) == 30:
            raise error
        return kink(x)

    with pytest.raises(type(error)) as caught:
        call(brittle, BOUNDS)

    assert caught.value is error and len(calls) == 30
    assert "brittle" in [frame.name for frame in traceback.extract_tb(caught.tb)]


@pytest.mark.filterwarnings("ignore:.*masked element")
@pytest.mark.parametrize("nothing", [math.nan, np.ma.masked])
def test_nan_is_a_failed_evaluation(nothing):
    answer = kbo.minimize(lambda x: nothing if x[0] < 0 else kink(x), BOUNDS, target=1e-6)

    assert answer.success and answer.x[0] > 0 < answer.failed_evaluations
    with pytest.raises(kbo.Error, match="evaluations failed"):
        kbo.minimize(lambda x: nothing, BOUNDS)


def test_warnings_point_at_the_caller():
    with pytest.warns(kbo.KboWarning, match="sigma2") as caught:
        kbo.minimize(kink, BOUNDS, sigma2=3, steps=2)

    assert [warning.filename for warning in caught] == [__file__]


def test_progress_bar_shows_on_request_and_not_in_a_pipe(capsys):
    def slow(x):
        time.sleep(0.002)
        return kink(x)

    kbo.minimize(slow, BOUNDS, max_evaluations=300)
    assert capsys.readouterr().err == ""
    kbo.minimize(slow, BOUNDS, max_evaluations=100, progress=True)
    assert re.search(r"\d+%\|.*evaluations.*best", capsys.readouterr().err)


def test_import_starts_nothing_heavy():
    code = "import kbo, sys; kbo.minimize(sum, [(0, 1)], steps=1); print(*sys.modules)"
    loaded = set(output_of([sys.executable, "-c", code]).split())

    assert not loaded & {"h5py", "matplotlib", "scipy", "mpi4py", "tqdm", "cloudpickle"}


def test_versions_agree():
    assert f'version = "{kbo.__version__}"' in (ROOT / "src/python/pyproject.toml").read_text()
    assert all(getattr(kbo, name) is not None for name in kbo.__all__)


@pytest.mark.parametrize("wrap", [pd.Series, lambda d: namedtuple("Outputs", d)(**d)])
def test_outputs_with_labels_are_taken_by_name(wrap):
    def outputs(x):
        return {"stress": 1 / x[0], "area": x[0]}

    job = dict(bounds=[(0.1, 9)], returns=["area", "stress"], constraints="stress <= 2", steps=20)

    labelled = kbo.minimize(lambda x: wrap(outputs(x)), **job)

    assert labelled.outputs == kbo.minimize(outputs, **job).outputs
    with pytest.raises(ValueError, match="no 'stress'"):
        kbo.minimize(lambda x: wrap({"load": 1.0, "area": 2.0}), **job)

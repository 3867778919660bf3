"""Replays the calls in SciPy's own tests with kbo, and counts those that come out as well.

    PYTHONPATH=build/python python tests/benchmarks/scipy_calls/replay.py [--only TEXT] [--local]

The first run records the calls, by running the installed SciPy's tests but for those that SciPy
marks as slow. That takes some minutes, and is kept in the --cache folder.

A call changes only in its name: `differential_evolution` becomes `kbo.minimize`, `least_squares`
becomes `kbo.least_squares`, and `minimize` gets `method=kbo.scipy_method`. With --local, the last
two also get kbo's option `local`, so that one local method stands against another.

It comes out as well if, within 20 s of processor time and 120 s in all, kbo reports success at
a point
  - that breaks no bound or constraint by more than 1e-6, and
  - whose value is at most SciPy's plus 1e-6 * max(1, |SciPy's|).
This script computes the values and violations of both points itself. Any exception is a miss.

Left out are calls
  - that raise or report failure in SciPy, or whose answer breaks a constraint by more than 1e-6,
    since there is no answer to match;
  - with a method of the test's own, since the answer is not SciPy's;
  - whose arguments cannot be stored, or whose function cannot be evaluated outside the test;
  - that repeat a call from the same line with only another method or other derivatives. Of these,
    the one with SciPy's lowest value stays.
"""

import argparse
import contextlib
import inspect
import multiprocessing
import os
import pickle
import re
import resource
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import kbo
import numpy as np
import scipy
from recorder import FUNCTIONS, TESTS
from scipy import optimize

TOLERANCE = 1e-6
SECONDS, WALL_SECONDS = 20, 120
LOSSES = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


def recorded_calls(cache):
    path = cache.resolve() / f"scipy-{scipy.__version__}.pickle"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        pattern = re.compile(rf"\b({'|'.join(FUNCTIONS)})\(")
        files = [
            file for file in sorted(TESTS.glob("test*.py")) if pattern.search(file.read_text())
        ]
        words = ["-m", "pytest", "-q", "-p", "recorder", "-p", "no:cacheprovider", "-m", "not slow"]
        environment = os.environ | {
            "KBO_CALLS": path,
            "PYTHONPATH": Path(__file__).resolve().parent,
        }
        subprocess.run([sys.executable, *words, *files], cwd=cache, env=environment)
    return pickle.loads(path.read_bytes())


def named_arguments(call):
    """A fresh copy, since the tests' functions count their calls."""
    args, keywords = pickle.loads(call["arguments"])
    return inspect.signature(getattr(optimize, call["function"])).bind(*args, **keywords).arguments


def value_at(call, x):
    given = named_arguments(call)
    args = given.get("args", ())
    if call["function"] == "minimize" and not isinstance(args, tuple):
        args = (args,)
    point = np.array(x, float, ndmin=1)
    point = point[:, None] if given.get("vectorized") else point
    value = given.get("fun", given.get("func"))(point, *args, **given.get("kwargs") or {})
    if call["function"] != "least_squares":
        return np.asarray(value[0] if given.get("jac") is True else value, float).item()
    loss, scale = given.get("loss", "linear"), given.get("f_scale", 1.0)
    squares = (np.atleast_1d(value) / scale) ** 2
    return scale**2 * np.sum(loss(squares)[0] if callable(loss) else LOSSES[loss](squares)) / 2


def violation_at(call, x):
    given = named_arguments(call)
    x = np.array(x, float, ndmin=1)
    bounds, constraints = given.get("bounds"), given.get("constraints") or []
    if bounds is not None and not isinstance(bounds, optimize.Bounds):
        sides = bounds if call["function"] == "least_squares" else np.array(bounds, float).T
        bounds = optimize.Bounds(*(np.array(side, float) for side in sides))
    excess = [0.0]
    for one in [
        *(constraints if isinstance(constraints, (list, tuple)) else [constraints]),
        bounds,
    ]:
        if isinstance(one, dict):
            values = np.ravel(one["fun"](x, *one.get("args", ())))
            excess += list(abs(values) if one["type"].lower() == "eq" else -values)
        elif one is not None:
            values = one.fun(x) if hasattr(one, "fun") else one.A @ x if hasattr(one, "A") else x
            excess += [*(one.lb - np.ravel(values)), *(np.ravel(values) - one.ub)]
    # A bound of None has become NaN.
    return np.nanmax(excess)


def outline(item):
    """Text that is the same for equal arguments."""
    if isinstance(item, dict):
        return str({key: outline(value) for key, value in item.items()})
    if isinstance(item, (list, tuple)):
        return str([outline(part) for part in item])
    if hasattr(item, "lb"):
        return outline([getattr(item, name, None) for name in ("lb", "ub", "A", "fun")])
    return getattr(item, "__qualname__", None) or re.sub(r"0x\w+", "", repr(item))


def why_left_out(call):
    """None if the call stays. It then has SciPy's `value`."""
    if call["answer"] is None or not call["answer"]["success"]:
        return "SciPy has no answer"
    try:
        if callable(named_arguments(call).get("method")):
            return "a method of the test's own"
        call["value"] = value_at(call, call["answer"]["x"])
        is_feasible = violation_at(call, call["answer"]["x"]) <= TOLERANCE
    except Exception:
        return "cannot be stored or evaluated"
    return None if is_feasible and np.isfinite(call["value"]) else "SciPy has no answer"


def distinct(calls, left_out):
    chosen = {}
    for call in calls:
        if reason := why_left_out(call):
            left_out[reason] += 1
            continue
        given = named_arguments(call)
        for name in ("method", "jac", "hess", "hessp"):
            given.pop(name, None)
        key = call["place"], outline(given)
        left_out["repeated"] += key in chosen
        if key not in chosen or call["value"] < chosen[key]["value"]:
            chosen[key] = call
    return list(chosen.values())


def by_kbo(call):
    if call["function"] == "minimize":
        given = named_arguments(call) | {"method": kbo.scipy_method}
        if call["is_local"]:
            given["options"] = (given.get("options") or {}) | {"local": True}
        return optimize.minimize(**given)
    args, keywords = pickle.loads(call["arguments"])
    if call["is_local"] and call["function"] == "least_squares":
        keywords["local"] = True
    function = kbo.least_squares if call["function"] == "least_squares" else kbo.minimize
    return function(*args, **keywords)


def judge(call, connection):
    """Sends why the call is a miss, or else an empty text, and kbo's evaluations."""
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    try:
        with (
            open(os.devnull, "w") as nowhere,
            contextlib.redirect_stdout(nowhere),
            contextlib.redirect_stderr(nowhere),
        ):
            answer = by_kbo(call)
        value, violation = value_at(call, answer.x), violation_at(call, answer.x)
    except Exception as error:
        return connection.send((f"{type(error).__name__}: {error}", None))
    faults = []
    if not value <= call["value"] + TOLERANCE * max(1, abs(call["value"])):
        faults.append(f"value {value:.9g} against {call['value']:.9g}")
    if violation > TOLERANCE:
        faults.append(f"violation {violation:.3g}")
    if not answer.success:
        faults.append(answer.message)
    connection.send(("; ".join(faults), answer.nfev))


def replay(call):
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=judge, args=(call, theirs))
    process.start()
    process.join(WALL_SECONDS)
    process.kill()
    process.join()
    return ours.recv() if ours.poll() else ("no answer in time", None)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--cache", type=Path, default=Path(tempfile.gettempdir(), "kbo-scipy-calls")
    )
    parser.add_argument("--only", default="", help="a pattern for 'FUNCTION FILE:LINE'")
    parser.add_argument("--local", action="store_true", help="use the option local")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    calls = recorded_calls(options.cache)
    calls = [c for c in calls if re.search(options.only, f"{c['function']} {c['place']}")]
    rows = []
    for function in FUNCTIONS:
        left_out, ratios = Counter(), []
        own = distinct([call for call in calls if call["function"] == function], left_out)
        for call in own:
            miss, evaluations = replay(call | {"is_local": options.local})
            if miss:
                print(f"{function} {call['place']}: {' '.join(miss.split())[:150]}", flush=True)
            else:
                ratios.append(evaluations / max(1, call["answer"]["nfev"] or 0))
        if own:
            rows.append(
                f"{function}: {len(ratios)} of {len(own)} as well ({len(ratios) / len(own):.1%}), "
                f"with a median of {np.median(ratios):.3g} times SciPy's nfev; "
                f"left out: {dict(left_out)}"
            )
    print("\n".join(rows))


if __name__ == "__main__":
    main()

"""A pytest plugin that stores the calls of three optimizers which SciPy's own tests make."""

import contextlib
import copyreg
import functools
import os
import pickle
import sys
import threading
from pathlib import Path

import cloudpickle
import scipy.optimize

FUNCTIONS = ("minimize", "differential_evolution", "least_squares")
TESTS = Path(scipy.optimize.__file__).with_name("tests")

calls = []


def new_local(attributes):
    local = threading.local()
    vars(local).update(attributes)
    return local


def new_lock():
    return threading.Lock()


# The tests' objectives keep their counters in these.
copyreg.pickle(threading.local, lambda local: (new_local, (vars(local),)))
copyreg.pickle(type(new_lock()), lambda _: (new_lock, ()))


def recording(function):
    @functools.wraps(function)
    def record(*args, **keywords):
        caller = sys._getframe(1)
        if Path(caller.f_code.co_filename).parent != TESTS:
            return function(*args, **keywords)
        place = f"{Path(caller.f_code.co_filename).name}:{caller.f_lineno}"
        call = {"function": function.__name__, "place": place, "arguments": None, "answer": None}
        calls.append(call)
        with contextlib.suppress(Exception):
            # Before the call, which may change them.
            call["arguments"] = cloudpickle.dumps((args, keywords))
        answer = function(*args, **keywords)
        call["answer"] = {key: answer.get(key) for key in ("x", "success", "nfev")}
        return answer

    # A test's function that calls it is then stored with its name, and not with all earlier calls.
    record.__module__ = "scipy.optimize"
    return record


def pytest_configure():
    for name in FUNCTIONS:
        setattr(scipy.optimize, name, recording(getattr(scipy.optimize, name)))


def pytest_sessionfinish():
    Path(os.environ["KBO_CALLS"]).write_bytes(pickle.dumps(calls))

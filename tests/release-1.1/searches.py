"""What record.py and the tests both do with the Python package."""

import inspect

import kbo

BOUNDS = {"a": (-2, 3), "b": (-1, 4), "n": kbo.Int(1, 5), "metal": kbo.Choice(["tin", "zinc"])}
SEARCHES = {
    "auto": dict(max_evaluations=400),
    # Its cells make a step take several calls of tell().
    "nanbu": dict(method="nanbu", particles=24, cell_size=8, steps=12),
}


def value_at(point):
    a, b, n, metal = point
    return abs(a - 1) + abs(a * b - 2) + abs(n - 3) + metal


def tell(search, most=10**6):
    """Answers whole batches until `most` points have been answered, and returns the points."""
    told = []
    while not search.done() and len(told) < most:
        points = search.ask().tolist()
        search.tell([value_at(point) for point in points])
        told += points
    return told


def essence(result):
    return [result.fun, result.x.tolist(), result.nfev, result.nit]


def arguments_of(function):
    """Each as its name, its kind, and whether it may be left out."""
    parameters = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, one.default is not one.empty] for one in parameters]


def described():
    """The arguments of each public function and method, and each public class's bases."""
    arguments, bases = {}, {}
    for name in kbo.__all__:
        item = getattr(kbo, name)
        if inspect.isclass(item):
            bases[name] = [base.__name__ for base in item.__mro__]
            for member, method in inspect.getmembers(item, inspect.isfunction):
                if member == "__init__" or not member.startswith("_"):
                    arguments[f"{name}.{member}"] = arguments_of(method)
        elif callable(item):
            arguments[name] = arguments_of(item)
    return {"names": kbo.__all__, "arguments": arguments, "bases": bases}


def results():
    """Short jobs that between them have every key of a result."""
    swarm = dict(method="nanbu", particles=20, steps=20)
    line = [(1, 2.1), (2, 3.9), (3, 6.2), (4, 7.8)]
    named = {"a": (-2, 3), "b": (-1, 4)}
    return {
        "plain": kbo.minimize("sphere", dim=2, **swarm),
        "fit": kbo.least_squares(lambda a, b: [a * x + b - y for x, y in line], bounds=named),
        "minima": kbo.minimize(lambda a, b: (a * a - 1) ** 2 + b * b, named, minima=2),
        "noisy": kbo.minimize("sphere", dim=2, noisy=True, max_evaluations=300),
        "constrained": kbo.minimize(
            lambda a, b: (a, b), named, returns="u,v", constraints="v >= 1", **swarm
        ),
        "study": kbo.study("sphere", dim=2, runs=2, sweep={"sigma2": [2, 4]}, **swarm),
    }

"""Gradient-free global optimization, with checkpoints and parallel runs that repeat exactly.

>>> import kbo
>>> result = kbo.minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 3)
>>> result.x.round(6)
array([1., 1., 1.])
"""

from importlib import import_module
from typing import TYPE_CHECKING

# Names load on first use, so that the `kbo` command and workers import only what they need.
_HOMES = {
    "_ask_tell": ["AskTell"],
    "_check": ["Check", "check"],
    "_core": ["__version__", "has_mpi"],
    "_errors": ["Error", "InputError", "KboWarning"],
    "_files": ["File", "load"],
    "_minimize": ["least_squares", "minimize", "resume"],
    "_options": ["options"],
    "_questions": ["explore", "sample"],
    "_result": ["Result"],
    "_scipy": ["scipy_method"],
    "_study": ["Study", "study"],
    "_variables": ["Choice", "Int", "Log"],
}

__all__ = [
    "AskTell",
    "Check",
    "Choice",
    "Error",
    "File",
    "InputError",
    "Int",
    "KboWarning",
    "Log",
    "Result",
    "Study",
    "check",
    "explore",
    "has_mpi",
    "least_squares",
    "load",
    "minimize",
    "options",
    "resume",
    "sample",
    "scipy_method",
    "study",
]

if TYPE_CHECKING:
    from ._ask_tell import AskTell
    from ._check import Check, check
    from ._core import __version__ as __version__
    from ._core import has_mpi
    from ._errors import Error, InputError, KboWarning
    from ._files import File, load
    from ._minimize import least_squares, minimize, resume
    from ._options import options
    from ._questions import explore, sample
    from ._result import Result
    from ._scipy import scipy_method
    from ._study import Study, study
    from ._variables import Choice, Int, Log
else:

    def __getattr__(name):
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f".{home}", __name__), name)
        raise AttributeError(f"module 'kbo' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]

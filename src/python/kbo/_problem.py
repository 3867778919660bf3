"""Turns the arguments that runs, studies and AskTell share into options and a function."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from . import _core
from ._compiled import Compiled
from ._constraints import Nonlinear, as_arguments, read_constraints
from ._errors import InputError, wrong_type
from ._fingerprint import checksum_of
from ._function import Function
from ._options import Assignments
from ._priors import prior_texts
from ._scipy import ScipyKeywords, seed_of
from ._variables import Array, Variables

_Answer = TypeVar("_Answer")

#: The options that each name an objective of the program's.
_OBJECTIVES = ("function", "expression", "fit", "plugin", "command", "pest")


def _fortran_handle(comm: Any) -> int:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm):
        raise wrong_type("comm", "an mpi4py intracommunicator", comm)
    if not _core.has_mpi:
        raise InputError(
            "comm needs a kbo that was built with MPI, which the wheel is not; install kbo from "
            "source, or pass executor=mpi4py.futures.MPIPoolExecutor()"
        )
    ours, theirs = (text.split("\0")[0] for text in (_core.mpi_name(), mpi.Get_library_version()))
    if ours != theirs:
        ours, theirs = (" ".join(text.split(",")[0].split()[:3]) for text in (ours, theirs))
        raise InputError(f"comm is of {theirs}, but kbo was built with {ours}; build both with one")
    if not mpi.Is_initialized() or mpi.Is_finalized() or comm == mpi.COMM_NULL:
        raise InputError("comm is not a live communicator")
    # Before Open MPI 4.1.7, write data sieving can corrupt parallel HDF5 files.
    os.environ.setdefault("OMPI_MCA_fbtl_posix_write_datasieving", "0")
    return int(comm.py2f())


def _names_builtin(text: str, *holders: Any) -> bool:
    """A lone word that is no variable is meant for one, even if it is misspelt."""
    is_variable = any(isinstance(holder, Mapping) and text in holder for holder in holders)
    return (
        text in _core.functions() or not is_variable and bool(re.fullmatch(r"[A-Za-z]{4,}", text))
    )


def _name_objectives(keywords: dict[str, Any]) -> None:
    """`objectives` may be a list of formulas, or the count of the numbers that are returned."""
    objectives, most = keywords.get("objectives"), _core.most_objectives
    if isinstance(objectives, (int, np.integer)):
        if not 2 <= objectives <= most:
            raise InputError(f"objectives must be from 2 to {most}, got {objectives}")
        names = keywords.get("returns") or [f"objective_{j + 1}" for j in range(objectives)]
        names = keywords["returns"] = names.split(",") if isinstance(names, str) else list(names)
        if objectives > len(names):
            raise InputError(f"objectives is {objectives}, but returns names only {len(names)}")
        objectives = names[:objectives]
    if isinstance(objectives, (list, tuple)) and all(isinstance(one, str) for one in objectives):
        keywords["objectives"] = ", ".join(objectives)
    elif not isinstance(objectives, (str, type(None))):
        raise wrong_type("objectives", "the count of what fun returns, or formulas", objectives)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, (int, np.bool_)) or value not in (0, 1):
        raise wrong_type(name, "True or False", value)
    return bool(value)


class Problem:
    """Takes a call's arguments, and adds what follows from them in `complete`."""

    def __init__(
        self,
        command: str,
        fun: Any,
        bounds: Any,
        keywords: dict[str, Any],
        stored: Iterable[tuple[str, str]] = (),
    ) -> None:
        self.scipy = ScipyKeywords(keywords)
        take = keywords.pop
        # That is its name in differential_evolution.
        fun = take("func", None) if fun is None else fun
        self.comm = take("comm", None)
        self.comm_handle = None if self.comm is None else _fortran_handle(self.comm)
        self._constraints = read_constraints(take("constraints", None))
        self.screens: list[Nonlinear] = []
        self.executor = take("executor", None)
        self.map = take("workers") if callable(keywords.get("workers")) else None
        is_vectorized = flag("vectorized", take("vectorized", False))
        kwargs = take("kwargs", None) or {}
        if not isinstance(kwargs, Mapping):
            raise wrong_type("kwargs", "a dict", kwargs)
        args = take("args", ())
        x0, integrality = take("x0", None), take("integrality", None)
        seeds = {name: seed_of(name, take(name, None)) for name in ("seed", "rng")}
        if isinstance(keywords.get("workers"), (int, np.integer)) and keywords["workers"] == -1:
            keywords["workers"] = len(os.sched_getaffinity(0))
        if isinstance(keywords.get("workers"), str) and keywords["workers"] == "ranks":
            keywords["workers"] = 1 if self.comm is None else self.comm.size

        if (priors := take("priors", None)) is not None:
            if "prior" in keywords:
                raise TypeError("give only one of prior and priors")
            keywords["prior"] = prior_texts(priors)
        _name_objectives(keywords)
        self._takes_values = fun is not None

        config, add = take("config", None), take("add", None)
        self.given = Assignments(command, keywords)
        for name, seed in seeds.items():
            self.given.set("seed", seed, name)
        self.variables = Variables(self.given, bounds, x0, integrality, fun)
        self.given.set("constraint", self._constraints.formulas, "constraints")
        self.given.read_config(config, add)
        self.given.fall_back_on(stored)
        self.variables.note_options(self.given)
        # Arguments beyond the point show only in the signature of a function that takes one array.
        args = as_arguments(args, None if self.variables.are_named or kwargs else fun)
        self.function: Function | None = None
        self.description: dict[str, Any] = {}
        self.compiled = Compiled(fun) if Compiled.is_one(fun) else None
        if isinstance(fun, str):
            self.given.set(
                "function" if _names_builtin(fun, bounds, x0) else "expression", fun, "fun"
            )
        elif callable(fun):
            self.function = Function(self.compiled or fun, self.variables, args, kwargs)
            self.function.is_vectorized = is_vectorized and self.compiled is None
            self.function.wants_seeds = self.given.get("pass_seed") == "true"
        elif fun is not None:
            raise wrong_type("fun", "a function, a built-in function's name or a formula", fun)
        self._check_combination(bool(args or kwargs))
        # Only files have a use for it. It is taken now, since a call may change a list in args.
        self.checksum = 0
        if self.stored_path() or "known" in self.given:
            self.checksum = checksum_of(args, kwargs, [c.args for c in self._constraints.nonlinear])

    def _check_combination(self, has_args: bool) -> None:
        if self.executor is not None:
            # A Dask client is not an executor, but has one.
            self.executor = getattr(self.executor, "get_executor", lambda: self.executor)()
            if not callable(getattr(self.executor, "submit", None)):
                raise wrong_type("executor", "a concurrent.futures executor", self.executor)
            if self.map is not None or self.comm is not None:
                raise TypeError("executor goes with neither comm nor a map as workers")
        has_more = has_args or self.variables.are_named or self.given.get("pass_seed") == "true"
        if self.compiled is not None and has_more:
            raise TypeError(
                "a compiled fun takes an array alone: no args, named bounds or pass_seed"
            )
        if self.function is not None:
            if others := [name for name in _OBJECTIVES if name in self.given]:
                raise TypeError(f"give only one of fun and {others[0]}")
            return
        for name, is_given in {
            "args": has_args,
            "executor": self.executor is not None,
            "a map as workers": self.map is not None,
        }.items():
            if is_given:
                raise TypeError(f"{name} needs fun to be a Python function")
        if self._constraints.nonlinear:
            raise TypeError(
                "a function in constraints needs fun to be a Python function; otherwise write a "
                "formula, in the variables and the outputs that returns names"
            )

    def names_objective(self) -> bool:
        """Whether the options name an objective of the program's."""
        has_formula = "objectives" in self.given or self.given.get("log_likelihood") not in (
            None,
            "value",
        )
        stands_alone = "returns" not in self.given and (
            "objective" in self.given or (has_formula and not self._takes_values)
        )
        return stands_alone or any(name in self.given for name in _OBJECTIVES)

    def stored_path(self) -> str | None:
        return self.given.get("checkpoint") or self.given.get("output")

    def is_root(self) -> bool:
        return self.comm is None or bool(self.comm.rank == 0)

    def shows(self, progress: Any) -> Any:
        """The argument `progress` for this rank."""
        return (self.scipy.disp or None if progress is None else progress) if self.is_root() else 0

    def on_root(self, compute: Callable[[], _Answer]) -> _Answer:
        """Computes on one rank for all, and raises on all if that fails."""
        if self.comm is None:
            return compute()
        from ._remote import Raised

        answer: _Answer | Raised | None = None
        try:
            answer = compute() if self.is_root() else None
        except Exception as error:
            answer = Raised(error)
        shared: _Answer | Raised = self.comm.bcast(answer)
        if isinstance(shared, Raised):
            raise (answer if isinstance(answer, Raised) else shared).error
        return shared

    def _described(self) -> dict[str, Any]:
        is_callers = not self.names_objective()
        if is_callers and not any(key in self.given for key in ("var", "lower", "guess")):
            hint = "; with a prior, (None, None) will do" if "prior" in self.given else ""
            raise TypeError(f"give bounds, or a start x0{hint}")
        with self.given.explaining():
            text = _core.describe(self.given.command, self.given.pairs(), is_callers)
        return dict(json.loads(text))

    def describe(self) -> None:
        """Has the core check the variables."""
        self.description = self._described()
        self.variables.learn(self.description["variables"])

    def variable_names(self) -> list[str]:
        """As formulas and tables call them."""
        described = self.description or self._described()
        names = [variable["name"] for variable in described["variables"]]
        return names or [f"x{k + 1}" for k in range(described["dim"])]

    def start(self) -> Array:
        """A legal point, in a row: the guess if there is one."""
        return np.array([self.description["start"]], float)

    def complete(self) -> None:
        """For a job that has an objective."""
        if self.function is None and not self.names_objective():
            raise TypeError("give fun, or one of the options " + ", ".join(_OBJECTIVES))
        if self.function is not None and self.names_objective():
            raise TypeError("objective is a formula in the outputs of fun; name them in returns")
        needs_names = self._constraints.linear or self.variables.are_named
        if self.function is not None or needs_names or self.scipy.needs_dim:
            self.describe()
        self.add_implied_options()

    def add_implied_options(self) -> None:
        """The constraints that need to know the variables, and SciPy's budgets."""
        for linear in self._constraints.linear:
            self.given.set("constraint", linear.formulas(self.variable_names()), "constraints")
        self.scipy.set_budget(self.given, self.description.get("dim", 0))
        if (function := self.function) is None:
            return
        function.names = self.description["outputs"]
        function.named = len(function.names) or int(self.description["residuals"] == 0)
        function.residuals = self.description["residuals"]
        outputs = list(function.names) or ["fun_value"] * function.named
        for constraint in self._constraints.nonlinear:
            size = max(len(constraint.low), len(constraint.high))
            if size == 1:
                probe = partial(function.constraint_values, constraint, self.start(), None)
                size = self.on_root(probe).shape[1]
            constraint.fit(size)
            if constraint.keeps_feasible:
                if np.any(constraint.low == constraint.high):
                    raise InputError(f"{constraint.name} has an equality, so no keep_feasible")
                self.screens.append(constraint)
                continue
            first = len(outputs) - function.named
            names = [f"constraint_{first + k + 1}" for k in range(size)]
            self.given.set("constraint", constraint.comparisons(names), "constraints")
            outputs += names
            function.constraints = [*function.constraints, constraint]
        if function.constraints:
            self.given.replace("returns", outputs)
        if self.given.get("log_likelihood") == "value" and "returns" in self.given:
            self.given.replace("log_likelihood", outputs[0])

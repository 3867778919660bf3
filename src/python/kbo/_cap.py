"""SciPy's limits are caps, which a search need not reach. The core's are budgets, to be spent."""

from __future__ import annotations

import math

import numpy as np

from ._result import CONVERGED, Result
from ._variables import Array

#: Smaller changes are standing still: of the value, and of a coordinate beside its largest size.
_VALUE_TOLERANCE, _POINT_TOLERANCE = 1e-9, 1e-6
#: The evaluations for each variable that the best point must stand still, for a success at the cap
#: and for an end before it: one generation of SciPy's, and the patience of a run without a budget.
_LEAST_WAIT, _PATIENCE, _MOST_PATIENCE = 15, 5000, 500_000


class Cap:
    """Follows the best point. That has settled once it has stood as long as it took to find."""

    def __init__(self, may_end_run: bool) -> None:
        self._may_end_run = may_end_run
        self._has_ended_run = False
        self._value = math.nan
        self._point: Array = np.empty(0)
        self._sizes: Array = np.empty(0)
        self._gained_at = 0

    def ends_run(self, evaluations: int, value: float, point: Array) -> bool:
        """Takes the best point after a step."""
        if not math.isfinite(value):
            return False
        if not self._point.size:
            self._sizes = abs(point)
        if not abs(value - self._value) <= _VALUE_TOLERANCE * abs(value):
            self._sizes = np.maximum(self._sizes, abs(point))
            least_moves = _POINT_TOLERANCE * self._sizes
            if not self._point.size or np.any(abs(point - self._point) > least_moves):
                self._value, self._point, self._gained_at = value, point, evaluations
        patience = min(_PATIENCE * point.size, _MOST_PATIENCE)
        self._has_ended_run = self._may_end_run and self._has_settled(evaluations, patience)
        return self._has_ended_run

    def judge(self, result: Result) -> None:
        """Makes a success of a run that had settled when it met the cap, or before."""
        is_at_cap = result.stop_reason == "max-evaluations"
        has_settled = is_at_cap and self._has_settled(result.nfev, _LEAST_WAIT * result.x.size)
        if self._has_ended_run and result.stop_reason == "observer":
            result.stop_reason, has_settled = "stalled", True
            result.message = result.message.removesuffix(" The callback asked to stop.")
        if has_settled and result.get("feasible") is not False and not result.get("diverged"):
            message = "The search found nothing better in the later half of its evaluations."
            result.update(success=True, status=CONVERGED, message=message)

    def _has_settled(self, evaluations: int, least: int) -> bool:
        return self._point.size > 0 and evaluations - self._gained_at >= max(self._gained_at, least)

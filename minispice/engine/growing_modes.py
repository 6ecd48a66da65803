"""Keeps long steps from hiding an instability.

While a circuit rests, or drifts through a Hopf point, its error is tiny and its steps grow. An implicit
method then damps a mode that should grow, and error control cannot see that. So the transient stops
now and then to find the eigenvalues, and caps the step while one of them grows.

The eigenvalues are those of a dense matrix, so the looks are fewer in a larger circuit, and a circuit
with more than `MOST_UNKNOWNS` gets none.
"""

from __future__ import annotations

import math

import numpy as np

from minispice._errors import warn
from minispice.engine.system import System
from minispice.engine.workspace import Stepper
from minispice.netlist.numbers import engineering

MOST_UNKNOWNS = 600
_RADIANS_PER_STEP = 0.25
_MOST_STEPS = 2e7
_PATIENCE = 80.0  # e-folds after which even a rounding error would have grown


def _cost(unknowns: int, states: int) -> float:
    """Of one look, in nominal seconds. It is never measured, so that a run is repeatable."""
    return 2e-4 + 3e-7 * states**2 + 1e-9 * states**3 + 1e-10 * unknowns**3


class GrowthGuard:
    def __init__(self, system: System, stepper: Stepper) -> None:
        self._system, self._stepper = system, stepper
        net = system.net
        passive = (
            not net.batches
            and (net.capacitances.values[net.kinds[net.capacitances.rows[:, 0]] == 0] >= 0).all()
        )
        passive = passive and all(
            e.part.kind in "rclkvi" and e.part.values.get("r", 0) >= 0 for e in net.circuit.elements
        )
        self._states = np.flatnonzero(system.stores_charge)
        looks = np.clip(0.04 / _cost(system.size, len(self._states)), 3, 100)
        self._spacing = stepper.stop / looks
        self._lasting = math.inf  # a cap that stays, once an oscillation has been caught
        self._growth = self._since = 0.0
        self._given_up = False
        stepper.set(guard_step=math.inf, guard_order=1)
        self._schedule(0.0, 0.0)
        if passive or not len(self._states) or system.size > MOST_UNKNOWNS:
            stepper.set(look_time=math.inf, calm_look_time=math.inf)

    def _schedule(self, now: float, spacing: float) -> None:
        self._stepper.set(
            calm_look_time=now + spacing, look_time=now + max(self._spacing, self._stepper.stop / 6)
        )

    def _modes(self, step: float) -> np.ndarray:
        """Eigenvalues mu of (G + alpha C)^-1 alpha C are alpha / (alpha - lambda)."""
        system, e, alpha = self._system, self._system.equations, 10 / step
        system.run("check_balance")
        matrix, c = np.zeros((2, system.size, system.size))
        matrix[system.pattern], c[system.c_pattern] = e.matrix[: e.entries], e.capacitance[: e.c_entries]
        c[e.holds.unknown] = 0
        matrix += (alpha - e.alpha) * c
        with np.errstate(all="ignore"):
            scale = 1 / np.abs(matrix).max(axis=1, keepdims=True)
            try:
                response = np.linalg.solve(matrix * scale, alpha * scale * c[:, self._states])[self._states]
                mu = np.linalg.eigvals(response)
            except np.linalg.LinAlgError:
                mu = np.empty(0)
        return alpha * (1 - 1 / mu[np.abs(mu) > 1e-5])

    def look(self) -> None:
        s = self._stepper
        now, step = s.time, min(s.step, s.max_step, s.guard_step)
        rates = self._modes(step)
        growing = rates[(rates.real * (s.stop - now) > 5) & (rates.real > 1e-4 * np.abs(rates))]
        fastest = complex(growing[np.abs(growing).argmax()]) if len(growing) else 0j
        guarded = s.guard_step < s.step and s.guard_step < s.max_step
        self._growth = (
            self._growth + fastest.real * (now - self._since)
            if guarded and fastest and s.history.errors[1] < 1e-6
            else 0.0
        )
        self._since, self._given_up = now, self._given_up and bool(fastest)
        cap = _RADIANS_PER_STEP / abs(fastest) if fastest else math.inf
        too_fast = fastest.imag and step > 4 * cap and (s.stop - now) / cap > _MOST_STEPS
        if not self._given_up and (self._growth > _PATIENCE or too_fast):
            self._give_up(fastest, too_fast=bool(too_fast))
        if self._given_up:
            cap = math.inf
        elif fastest.imag and step > 4 * cap:
            self._lasting = min(self._lasting, cap)
        s.guard_step = min(cap, self._lasting)
        s.guard_order = 1 if s.guard_step == math.inf else min(3, s.max_order)
        self._schedule(now, self._spacing)
        if cap < min(step * 1.5, s.max_step) and not fastest.imag:
            s.look_time = s.calm_look_time = min(s.look_time, now + 150 * cap)
        elif cap < math.inf and guarded:
            s.look_time = s.calm_look_time = min(
                s.look_time, now + max(2 * _PATIENCE / fastest.real, self._spacing / 4)
            )

    def _give_up(self, rate: complex, too_fast: bool) -> None:
        self._given_up, self._lasting = True, math.inf
        mode = (
            f"an oscillation at {engineering(abs(rate.imag) / (2 * math.pi), 'Hz', 3)}"
            if rate.imag
            else "a mode"
        )
        advice = (
            "the steps are far too long to show it"
            if too_fast
            else "nothing disturbs it; move a node off its rest with .ic"
        )
        when = engineering(self._stepper.time, "s", 3)
        warn(
            f"the circuit is unstable at t = {when}: "
            f"{mode} would grow e-fold every {engineering(1 / rate.real, 's', 3)}, but {advice}"
        )

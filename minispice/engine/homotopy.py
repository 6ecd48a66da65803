"""Ways to a solution of the static equations. None leaves a trace in the answer.

Newton's method comes first. Behind it stand a conductance from each node to where it started, lowered
to nothing (gmin stepping); the sources raised from zero; and that conductance tied to the last
solution, which is a transient with a capacitor on every node (pseudo-transient).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from minispice.engine import interrupts
from minispice.engine.system import System
from minispice.engine.workspace import DIVERGED, DONE, DYNAMIC, STATIC

_NEGLIGIBLE = 1e-30  # S


def newton(system: System, iterations: int = 150) -> bool:
    """On failure x is as it was."""
    e = system.equations
    start = e.x.copy()
    e.stride[:] = 0
    at_once = e.most_iterations = max(
        1, min(iterations, (20_000 if e.factors.external else 1_000_000) // (e.entries + 1))
    )
    system.run("check_balance")  # hosted models limit each step from the point before
    for _ in range(0, iterations, at_once):
        interrupts.check()
        with system.mode(DYNAMIC if e.alpha else STATIC):
            if (status := system.run("settle")) != DIVERGED:
                break
    if status != DONE:
        e.x[:] = start
    system.last_status = status
    return status == DONE


def _with_shunt(system: System, shunt: float, iterations: int) -> bool:
    system.equations.shunt = shunt
    try:
        return newton(system, iterations)
    finally:
        system.equations.shunt = 0


def gmin_stepping(system: System) -> bool:
    e = system.equations
    e.anchor[: e.size] = e.x[: e.size]
    shunt, ratio = next((g for g in (1e-3, 1.0, 1e3) if _with_shunt(system, g, 150)), 0.0), 10.0
    while shunt > _NEGLIGIBLE and ratio > 1.05:
        if _with_shunt(system, shunt / ratio, 40):
            shunt, ratio = shunt / ratio, min(ratio**1.5, 100)
        else:
            ratio **= 0.25
    return shunt > 0 and newton(system)


def source_stepping(system: System) -> bool:
    e, full = system.equations, system.drive.values
    held = e.holds.value.copy() if e.holds.count else None
    e.x[: e.size] = e.anchor[:] = 0
    share, stride = 0.0, 0.02
    for _ in range(500):
        trial = min(share + stride, 1.0)
        system.drive.set(full * trial)
        if held is not None:
            e.holds.value[:] = held * trial
        if _with_shunt(system, 1e-18, 40):
            share, stride = trial, stride * 1.5
        else:
            stride /= 4
        if share == 1 or stride < 1e-5:
            break
    system.drive.set(full)
    if held is not None:
        e.holds.value[:] = held
    return share == 1 and newton(system)


def pseudo_transient(system: System) -> bool:
    e, shunt = system.equations, 1.0
    for count in range(1500):
        e.anchor[: e.size] = e.x[: e.size]
        before = e.iterations
        if not _with_shunt(system, shunt, 25):
            shunt *= 8
        else:
            shunt /= 4 if e.iterations - before < 6 else 1.5
            if (count % 16 == 15 or shunt < _NEGLIGIBLE) and newton(system, 30):
                return True
        if not _NEGLIGIBLE**1.1 < shunt < 1e12:
            break
    return False


METHODS: Sequence[Callable[[System], bool]] = (newton, gmin_stepping, source_stepping, pseudo_transient)


def solve(system: System) -> str | None:
    """The name of the method that found a solution, or None."""
    e = system.equations
    start = e.x.copy()
    for method in METHODS:
        e.x[:] = start
        if method(system):
            return method.__name__
    return None

"""The finite eigenvalues of the pencil: (G + lambda C) v = 0, so that a mode goes as exp(lambda t).

With a shift s, the eigenvalues of (G + s C)^-1 C are 1/(s - lambda), and the infinite ones become 0.
One shift resolves only those within some decades of it, so a ladder of shifts covers the range.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from minispice.engine.equations.pencil import Pencil
from minispice.engine.modes.compiled.records import DENSE_BAND
from minispice.engine.modes.dense import DensePencil

MOST_DENSE = 400  # unknowns; a dense search of more would take seconds
# A shift must not fall on a mode, and modes are often at round multiples of a row's own rate.
_OFF_ROUND, _OFF_MODE = 0.377, 7.3  # times the slowest such rate, and times a shift that has fallen on one
_BEYOND_FASTEST = 1e4  # times the fastest row's rate: the ladder ends here, as what is left is infinite

# Arnoldi's method.
_BREAKDOWN = 1e-13  # of the largest entry so far: a new vector this short adds nothing
_ARNOLDI_BAND = 1e3  # estimates further than this many shifts from the shift are dropped
# The sparse search has a shift in each decade.
_DECADES_BELOW, _DECADES_ABOVE = 2, 1.5  # the slowest row's rate, and the fastest's
_KRYLOV, _REFINING_STEPS = 60, 20  # steps at such a shift, and at a shift beside one candidate
_CANDIDATES = 3  # in each decade: the least damped estimates
_CONVERGED = 1e-9  # a residual that needs no refining
_BESIDE = 1 + 1e-6  # times an estimate: the shift that refines it
_TRUSTED, _TOLERATED = 1e-8, 1e-3  # residuals after refining: always kept, and kept if none is better
_AS_GOOD = 1.01  # times the best residual, which lets in the other half of a conjugate pair
_REAL, _SAME = 1e-8, 1e-6  # of a rate: an imaginary part that is rounding, and a distance between two copies

_RELATIVE_ROUNDING, _ABSOLUTE_ROUNDING = 1e-11, 1e-14  # of a real part: as a share of the rate, and in 1/s


def _dense(pencil: Pencil) -> np.ndarray:
    """Each shift adds the modes that are faster than those found so far."""
    g, c = np.zeros((2, pencil.size, pencil.size))
    g[pencil.rows, pencil.columns], c[pencil.rows, pencil.columns] = pencil.g, pencil.c
    dense = DensePencil.of(g, c).of_full_rank()
    slowest, fastest = pencil.rates()
    found, shift = np.empty(0, complex), _OFF_ROUND * slowest
    while len(found) < dense.rank and shift < _BEYOND_FASTEST * fastest:
        try:
            rates = dense.rates_near(shift, DENSE_BAND)
        except np.linalg.LinAlgError:
            shift *= _OFF_MODE
            continue
        rates = rates[~np.isnan(rates)]
        found = np.concatenate([found, rates[np.argsort(np.abs(rates), kind="stable")][len(found) :]])
        shift *= DENSE_BAND
    return found


def arnoldi(
    operator: Callable[[np.ndarray], np.ndarray], size: int, shift: Any, steps: int
) -> tuple[np.ndarray, np.ndarray]:
    """Estimates of the eigenvalues near a shift s, and their relative residuals, given (G + s C)^-1 C.

    ARPACK would go on until a chosen number had converged, which in the cluster that a large circuit's
    real modes make takes without end. Here the cost is fixed, and those that stand out converge.
    """
    basis = np.zeros((steps + 1, size), type(shift))
    hessenberg = np.zeros((steps + 1, steps), type(shift))
    vector, largest = np.random.default_rng(0).standard_normal(size).astype(type(shift)), 0.0
    for _ in range(2):  # these remove the infinite eigenvalues' share
        vector = operator(vector)
    basis[0] = vector / np.linalg.norm(vector)
    for k in range(steps):
        vector, known, column = operator(basis[k]), basis[: k + 1], hessenberg[: k + 1, k]
        for _ in range(2):  # Gram-Schmidt twice keeps the basis orthogonal
            parts = known.dot(vector.conj()).conj()
            vector = vector - parts.dot(known)
            column += parts
        hessenberg[k + 1, k] = length = math.sqrt(np.vdot(vector, vector).real)
        largest = max(largest, length, *map(abs, column.tolist()))
        if not length >= _BREAKDOWN * largest:
            break
        basis[k + 1] = vector / length
    mu, vectors = np.linalg.eig(hessenberg[: k + 1, : k + 1])
    near = np.abs(mu * shift) > 1 / _ARNOLDI_BAND
    return shift - 1 / mu[near], np.abs(hessenberg[k + 1, k] * vectors[-1, near] / mu[near])


def ritz_values(pencil: Pencil, shift: Any, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Arnoldi's estimates for a pencil, near a real or a complex shift."""
    factors = pencil.factor(shift)
    return arnoldi(lambda vector: factors.solve(pencil.times(pencil.c, vector)), pencil.size, shift, steps)


def _trusted(pencil: Pencil, estimate: complex, residual: float) -> np.ndarray:
    """The eigenvalues that an estimate leads to, from a shift of its own if it needs one."""
    if residual < _CONVERGED:
        return np.array([estimate])
    rates, residuals = ritz_values(pencil, estimate * _BESIDE, _REFINING_STEPS)
    return rates[residuals < max(_TRUSTED, min(residuals.min(initial=1), _TOLERATED) * _AS_GOOD)]


def _sparse(pencil: Pencil) -> np.ndarray:
    """A search, decade by decade, for those nearest to instability."""
    slowest, fastest = pencil.rates()
    decades = np.arange(np.log10(slowest) - _DECADES_BELOW, np.log10(fastest) + _DECADES_ABOVE)
    found: list[complex] = []
    for shift in _OFF_ROUND * 10.0**decades:
        rates, residuals = ritz_values(pencil, float(shift), _KRYLOV)
        own = (np.abs(rates) < 10 * shift) & ((np.abs(rates) > shift / 10) | (not found)) & (rates.imag >= 0)
        rates, residuals = rates[own], residuals[own]
        for k in np.argsort(-rates.real / np.abs(rates))[:_CANDIDATES]:
            for rate in _trusted(pencil, complex(rates[k]), residuals[k]):
                is_real = abs(rate.imag) <= _REAL * abs(rate)
                mode = complex(rate.real, 0.0 if is_real else abs(rate.imag))
                if all(abs(mode - other) > _SAME * abs(mode) for other in found):
                    found.append(mode)
    return np.array([*found, *(rate.conjugate() for rate in found if rate.imag)], complex)


def eigenvalues(pencil: Pencil) -> np.ndarray:
    """Rightmost first. Above `MOST_DENSE` unknowns, only those that a sparse search finds."""
    if not pencil.c.any():
        return np.empty(0, complex)
    rates = _dense(pencil) if pencil.size <= MOST_DENSE else _sparse(pencil)
    return rates[np.lexsort((-rates.imag, -rates.real))]


def growth(rates: np.ndarray) -> np.ndarray:
    """The real parts, less what rounding may have put there: positive for an unstable mode."""
    return rates.real - _RELATIVE_ROUNDING * np.abs(rates) - _ABSOLUTE_ROUNDING

"""The integration formulas, on divided differences of the last points.

With w_j(t) = (t - t_0) ... (t - t_j-1) and D_j the divided differences, the prediction of order k is
the sum of D_j w_j(t) up to j = k. Gear's formula of order k differentiates the polynomial through the
new charge and the k before it. If P passes through just those k,

    dq/dt = P'(t) + alpha (q - P(t)),   alpha = 1/(t - t_0) + ... + 1/(t - t_k-1).

Order 1 is backward Euler. The trapezoidal rule is dq/dt = 2 (q - q_0)/h - dq_0/dt. The error of a
step is taken as h w_k(t) D_k+1, which is h/(t - t_k) times the distance from the prediction.
"""

from minispice.compiler.lanes import larger, largest, load, magnitude, smaller, spread, store
from minispice.compiler.native import compiled
from minispice.compiler.structs import LANES, Floats
from minispice.engine.compiled.lu import solve
from minispice.engine.compiled.newton import junction_share
from minispice.engine.compiled.team import agree, wait
from minispice.engine.workspace import LEVELS, TRAPEZOIDAL, History, Stepper

WATCH_RELTOL = 100.0  # saved currents are held to this many times reltol


@compiled
def set_basis(h: History, time: float, count: int) -> None:
    basis, slopes = h.basis, h.slopes
    basis[0], slopes[0] = 1.0, 0.0
    for j in range(count):
        slopes[j + 1] = slopes[j] * (time - h.times[j]) + basis[j]
        basis[j + 1] = basis[j] * (time - h.times[j])


@compiled
def predict(s: Stepper, time: float) -> None:
    """Start x from its prediction, and set the formula for dq/dt."""
    e, h, order = s.equations, s.history, s.order
    degree = min(order, h.points - 1)
    set_basis(h, time, order)
    basis, slopes, xs, qs = h.basis, h.slopes, h.x, h.q
    trapezoidal = s.method == TRAPEZOIDAL and order == 2
    e.alpha = 2 / basis[1] if trapezoidal else slopes[order] / basis[order]
    terms = 1 if trapezoidal else order
    unknowns, predicted, reference, offset = e.x, h.predicted, e.reference, e.offset
    for i in range(e.first, e.end, LANES):
        at = i * LEVELS
        x = q = flow = spread(0.0)
        for j in range(degree, -1, -1):
            x = x + basis[j] * load(xs, at + j * LANES)
        for j in range(terms - 1, -1, -1):
            difference = load(qs, at + j * LANES)
            q = q + basis[j] * difference
            flow = flow + slopes[j] * difference
        store(unknowns, i, x)
        store(predicted, i, x)
        store(reference, i, q)
        store(offset, i, flow - load(h.flow, i) if trapezoidal else flow)


@compiled
def temper_prediction(s: Stepper) -> None:
    """Start no further up a junction's exponential than a Newton step from the last point could go."""
    e, h = s.equations, s.history
    for i in range(e.first, e.end, LANES):
        store(e.x, i, load(h.x, i * LEVELS))
        store(e.step, i, load(e.x, i) - load(h.predicted, i))
    wait(e.team)
    share = junction_share(e)
    wait(e.team)
    for i in range(e.first, e.end, LANES):
        store(e.x, i, load(h.predicted, i) + (1 - share) * load(e.step, i))


@compiled
def distance(s: Stepper, weight: Floats) -> float:
    """How far the solution lies from its prediction."""
    x, predicted = s.equations.x, s.history.predicted
    norm = spread(0.0)
    for i in range(s.equations.first, s.equations.end, LANES):
        norm = larger(magnitude(load(x, i) - load(predicted, i)) * load(weight, i), norm)
    return agree(s.equations.team, largest(norm))


@compiled
def state_change(s: Stepper) -> float:
    """The same for the unknowns that cannot jump."""
    x, predicted, t = s.equations.x, s.history.predicted, s.tolerances
    norm = spread(0.0)
    for i in range(s.equations.first, s.equations.end, LANES):
        norm = larger(
            magnitude(load(x, i) - load(predicted, i)) * load(t.weight, i) * load(t.is_state, i), norm
        )
    return agree(s.equations.team, largest(norm))


@compiled
def allow_for_rounding(s: Stepper) -> None:
    """Widen the tolerance by what rounding the charges does to the solution.

    Two nodes that a capacitor joins float on that noise, and it grows as the step shrinks. So an error
    that is only noise would otherwise drive the step to nothing.
    """
    e, t = s.equations, s.tolerances
    for i in range(e.first, e.end, LANES):
        store(e.residual, i, 1e-15 * e.alpha * magnitude(load(e.q, i)))
    solve(e.factors, e.residual, e.step, e.team)
    for i in range(e.first, e.end, LANES):
        noise, weight = magnitude(load(e.step, i)), load(t.weight, i)
        store(t.rounding, i, noise / e.alpha)
        store(t.weight, i, weight / (1.0 + weight * noise))


@compiled
def commit(s: Stepper, time: float) -> None:
    """Take the solution into the history, and measure the terms on either side of the present order."""
    e, h, t, order = s.equations, s.history, s.tolerances, s.order
    levels = min(h.points + 1, order + 3, LEVELS)
    inverse, times, errors = h.slopes, h.times, h.errors
    set_basis(h, time, levels - 1)
    for j in range(levels - 1, 0, -1):
        inverse[j] = 1 / (time - times[j - 1])
        times[j] = times[j - 1]
    times[0] = time
    h.points = levels
    xs, qs, weight, high, low = h.x, h.q, t.weight, t.high, t.low
    below = same = above = spread(0.0)
    for i in range(e.first, e.end, LANES):
        at = i * LEVELS
        x, q = load(e.x, i), load(e.q, i)
        if s.method == TRAPEZOIDAL:
            store(h.flow, i, e.alpha * (q - load(e.reference, i)) + load(e.offset, i))
        store(high, i, larger(x, load(high, i)))
        store(low, i, smaller(x, load(low, i)))
        swing = t.reltol * (load(high, i) - load(low, i))
        checked, watched = load(t.is_checked, i), load(t.is_watched, i)
        floor = load(t.floor, i) + 1e-12 * magnitude(x) + e.alpha * load(t.rounding, i)
        scale = 1.0 / (swing + (WATCH_RELTOL - 1) * watched * swing + floor)
        store(weight, i, scale * checked)
        store(t.watch_weight, i, scale * watched)
        for j in range(1, levels):
            old_x, old_q = load(xs, at), load(qs, at)
            store(xs, at, x)
            store(qs, at, q)
            x, q = (x - old_x) * inverse[j], (q - old_q) * inverse[j]
            at += LANES
        store(xs, at, x)
        store(qs, at, q)
        at = i * LEVELS + order * LANES
        below = larger(magnitude(load(xs, at)) * load(weight, i), below)
        same = larger(magnitude(load(xs, at + LANES)) * load(weight, i), same)
        if order + 2 < levels:
            above = larger(magnitude(load(xs, at + 2 * LANES)) * load(weight, i), above)
    step = h.basis[1]
    errors[0] = step * h.basis[order - 1] * agree(e.team, largest(below))
    errors[1] = step * h.basis[order] * agree(e.team, largest(same))
    errors[2] = step * h.basis[order + 1] * agree(e.team, largest(above)) if order + 2 < levels else 1e300

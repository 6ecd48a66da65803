"""Sparse LU on pivots that were chosen earlier: P A Q = L U, with a unit diagonal in U.

The entries of U are a row's entries over its pivot, whatever that row's scale. When one grows large
the pivot has decayed, and Python is asked for new ones.

Refactoring on the pivots of an earlier matrix is what SPICE's Sparse package and KLU do: T. A. Davis and
E. Palamadai Natarajan, "Algorithm 907: KLU, a direct sparse solver for circuit simulation problems", ACM
Trans. Math. Software 37 (2010). The pivots of a small matrix follow H. M. Markowitz, Management Science 3,
255 (1957), with a threshold on their size.
"""

from minispice.compiler.loops.lanes import gather, larger, largest, load, magnitude, spread, store, total
from minispice.compiler.loops.native import call, compiled
from minispice.compiler.structs import LANES, Floats, Ints
from minispice.engine.compiled.barrier import all_reduce_max, barrier
from minispice.engine.compiled.blocks import end_of_blocks
from minispice.engine.compiled.records import Status, Threads
from minispice.engine.linear.compiled.records import (
    Factors,
    LinearSystem,
    LuPlan,
    LuRequest,
    PivotSearch,
    SymbolicFactors,
)

PIVOT_THRESHOLD = 1e-3  # of its row's largest entry, the least that a pivot may be: SPICE's pivrel
# Two tie-breaks, both smaller than one entry of fill. The diagonal comes first, and then the larger entry.
OFF_DIAGONAL_COST, SIZE_BONUS = 0.5, 0.1
SINGULAR_GROWTH = 1e200  # stands for infinity or NaN
GROWTH_MARGIN = 100.0  # if new pivots give large entries too, they are kept until those are so much larger


@compiled
def _best_pivot(d: PivotSearch, step: int) -> int:
    """Markowitz's rule: the least fill, among entries that are large enough."""
    n, best, least = d.size, -1, 1e300
    for j in range(step, n):
        d.counts[j] = 0
        for i in range(step, n):
            d.counts[j] += d.present[d.rows[i] * n + d.columns[j]]
    for i in range(step, n):
        row, count, largest = d.rows[i] * n, 0, 0.0
        for j in range(step, n):
            count += d.present[row + d.columns[j]]
            largest = max(largest, abs(d.values[row + d.columns[j]]))
        for j in range(step, n):
            share = abs(d.values[row + d.columns[j]]) / largest
            off_diagonal = 0.0 if d.rows[i] == d.columns[j] else OFF_DIAGONAL_COST
            cost = (count - 1) * (d.counts[j] - 1) + off_diagonal - SIZE_BONUS * share
            if share >= PIVOT_THRESHOLD and cost < least:
                best, least = i * n + j, cost
    return best


@compiled
def choose_pivots(d: PivotSearch) -> Status:
    """Gaussian elimination, which leaves the order of the pivots in `rows` and `columns`."""
    n = d.size
    for step in range(n):
        best = _best_pivot(d, step)
        if best < 0:
            return Status.SINGULAR
        d.rows[step], d.rows[best // n] = d.rows[best // n], d.rows[step]
        d.columns[step], d.columns[best % n] = d.columns[best % n], d.columns[step]
        pivot_row, column = d.rows[step] * n, d.columns[step]
        for i in range(step + 1, n):
            row = d.rows[i] * n
            if d.present[row + column]:
                ratio = d.values[row + column] / d.values[pivot_row + column]
                for j in range(step + 1, n):
                    d.values[row + d.columns[j]] -= ratio * d.values[pivot_row + d.columns[j]]
                    d.present[row + d.columns[j]] |= d.present[pivot_row + d.columns[j]]
    return Status.DONE


@compiled
def find_fill(p: SymbolicFactors) -> Status:
    """The patterns of L and U, and each pivot's level. It gives up if the fill is too heavy."""
    lowers = uppers = updates = 0
    for row in range(p.size):
        if max(lowers, uppers) + p.size > p.room or updates > p.most_updates:
            return Status.TOO_MUCH_FILL
        p.seen[row] = row
        candidates, first, end = p.column, p.start[row], p.start[row + 1]
        following = lowers
        while True:  # the row itself, then the row of U that each of its lower entries brings in
            for at in range(first, end):
                column = candidates[at]
                if p.seen[column] != row:
                    p.seen[column] = row
                    if column < row:
                        p.lower[lowers] = column
                        lowers += 1
                    else:
                        p.upper[uppers] = column
                        uppers += 1
            if following == lowers:
                break
            pivot = p.lower[following]
            following += 1
            p.level[row] = max(p.level[row], p.level[pivot] + 1)
            candidates, first, end = p.upper, p.upper_start[pivot], p.upper_start[pivot + 1]
            updates += end - first
        p.lower_start[row + 1] = lowers
        p.upper_start[row + 1] = uppers
        for at in range(p.upper_start[row], uppers):
            p.level[p.upper[at]] = max(p.level[p.upper[at]], p.level[row] + 1)
    return Status.DONE


@compiled
def take_entries(lu: LuPlan, matrix: Floats, first: int, end: int) -> None:
    entries, origin, whole = lu.entries, lu.origin, end_of_blocks(first, end)
    for k in range(first, whole, LANES):
        store(entries, k, gather(matrix, origin, k))
    for k in range(whole, end):
        entries[k] = matrix[origin[k]]


@compiled
def invert_pivots(entries: Floats, first: int, end: int) -> float:
    """Return the sum of the reciprocals."""
    whole, reciprocals = end_of_blocks(first, end), 0.0
    if whole > first:
        sums = spread(0.0)
        for k in range(first, whole, LANES):
            store(entries, k, 1.0 / load(entries, k))
            sums = sums + load(entries, k)
        reciprocals = total(sums)
    for k in range(whole, end):
        entries[k] = 1.0 / entries[k]
        reciprocals += entries[k]
    return reciprocals


@compiled
def divide_by_pivots(entries: Floats, pivot_of: Ints, first: int, end: int, growth: float) -> float:
    """Return the largest magnitude among the results, or `growth` if that is larger."""
    whole = end_of_blocks(first, end)
    if whole > first:
        growths = spread(growth)
        for k in range(first, whole, LANES):
            store(entries, k, load(entries, k) * gather(entries, pivot_of, k))
            growths = larger(magnitude(load(entries, k)), growths)
        growth = largest(growths)
    for k in range(whole, end):
        entries[k] *= entries[pivot_of[k]]
        growth = abs(entries[k]) if abs(entries[k]) > growth else growth
    return growth


@compiled
def refactor(lu: LuPlan, matrix: Floats, threads: Threads) -> float:
    """Return the largest magnitude in U, which is huge if a pivot is zero."""
    entries, pivot_of, updates = lu.entries, lu.pivot_of, lu.updates
    phases = lu.phase_starts
    pivot_start, upper_start = lu.level_starts.pivot, lu.level_starts.upper
    update_start = lu.level_starts.update
    first, end = threads.rank * lu.phases, (threads.rank + 1) * lu.phases
    for starts in (phases.pivot, phases.upper, phases.lower):
        take_entries(lu, matrix, starts[first], starts[end])
    growth = reciprocals = 0.0
    for phase in range(first, end):
        if phase != first:
            barrier(threads)
        for level in range(phases.level[phase], phases.level[phase + 1]):
            reciprocals += invert_pivots(entries, pivot_start[level], pivot_start[level + 1])
            growth = divide_by_pivots(entries, pivot_of, upper_start[level], upper_start[level + 1], growth)
            for k in range(update_start[level], update_start[level + 1], 3):
                entries[updates[k]] -= entries[updates[k + 1]] * entries[updates[k + 2]]
    zero_unless_singular = reciprocals - reciprocals  # NaN if one of them is infinite
    return all_reduce_max(threads, growth + zero_unless_singular)


@compiled
def ask_python(lu: Factors, request: LuRequest, threads: Threads) -> None:
    barrier(threads)
    if threads.rank == 0:
        call(lu.helper, (request.value,))
    barrier(threads)


@compiled
def factor(lu: Factors, matrix: Floats, threads: Threads) -> Status:
    """On the old pivots if they still serve, or else on new ones."""
    if lu.ready and not lu.external and refactor(lu.plan, matrix, threads) <= lu.growth_limit:
        return Status.DONE
    ask_python(lu, LuRequest.FACTOR if lu.external else LuRequest.REPIVOT, threads)
    if lu.status != Status.DONE or lu.external:
        return lu.status
    growth = refactor(lu.plan, matrix, threads)
    if growth >= SINGULAR_GROWTH:
        return Status.SINGULAR
    lu.growth_limit = max(lu.growth_limit, GROWTH_MARGIN * growth)
    return Status.DONE


@compiled
def solve(lu: Factors, right: Floats, solution: Floats, threads: Threads) -> None:
    """Substitute forwards, divide by the pivots, and substitute backwards. `right` is used up."""
    if lu.external:
        ask_python(lu, LuRequest.SOLVE, threads)
        return
    plan, phases = lu.plan, lu.plan.phase_starts
    entries, pivot_of, source, target = plan.entries, plan.pivot_of, plan.source, plan.target
    first, end = threads.rank * plan.phases, (threads.rank + 1) * plan.phases
    for phase in range(first, end):
        if phase != first:
            barrier(threads)
        for k in range(phases.lower[phase], phases.lower[phase + 1]):
            right[target[k]] -= (entries[k] * entries[pivot_of[k]]) * right[source[k]]
    for k in range(phases.pivot[first], phases.pivot[end]):
        solution[target[k]] = right[source[k]] * entries[k]
    for phase in range(end - 1, first - 1, -1):
        for k in range(phases.upper[phase + 1] - 1, phases.upper[phase] - 1, -1):
            solution[target[k]] -= entries[k] * solution[source[k]]
        barrier(threads)


@compiled
def factor_system(system: LinearSystem) -> Status:
    return factor(system.factors, system.matrix, system.threads)


@compiled
def solve_system(system: LinearSystem) -> Status:
    solve(system.factors, system.right, system.solution, system.threads)
    return Status.DONE

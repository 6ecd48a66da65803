"""Sparse LU on pivots that SuperLU chose earlier: P A Q = L U, with a unit diagonal in U.

The entries of U are a row's entries over its pivot, whatever that row's scale. When one grows large
the pivot has decayed, and Python is asked for new ones.
"""

from minispice.compiler.native import call, compiled
from minispice.compiler.structs import Floats
from minispice.engine.workspace import DONE, FACTOR, PAUSED, REPIVOT, SINGULAR, SOLVE, Factors, Pattern


@compiled
def find_fill(p: Pattern) -> int:
    """The patterns of L and U, and each pivot's level. PAUSED if the fill is too heavy."""
    lowers = uppers = updates = 0
    for row in range(p.size):
        if max(lowers, uppers) + p.size > p.room or updates > p.most_updates:
            return PAUSED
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
    return DONE


@compiled
def refactor(lu: Factors, matrix: Floats) -> float:
    """Return the sum of the magnitudes in U, which is not finite if a pivot is zero."""
    entries, origin, ends, pivot_of, updates = lu.entries, lu.origin, lu.level_ends, lu.pivot_of, lu.updates
    for k in range(lu.stored):
        entries[k] = matrix[origin[k]]
    growth = inverses = 0.0
    for level in range(0, 3 * lu.levels, 3):
        for k in range(ends[level], ends[level + 3]):
            entries[k] = 1.0 / entries[k]
            inverses += entries[k]
        for k in range(ends[level + 1], ends[level + 4]):
            entries[k] *= entries[pivot_of[k]]
            growth += abs(entries[k])
        for k in range(ends[level + 2], ends[level + 5], 3):
            entries[updates[k]] -= entries[updates[k + 1]] * entries[updates[k + 2]]
    return growth + (inverses - inverses)


@compiled
def factor(lu: Factors, matrix: Floats) -> int:
    lu.count += 1
    if lu.ready and not lu.external and refactor(lu, matrix) <= lu.growth_limit:
        return DONE
    call(lu.helper, (FACTOR if lu.external else REPIVOT,))
    if lu.status != DONE or lu.external:
        return lu.status
    growth = refactor(lu, matrix)
    if not growth < 1e300:
        return SINGULAR
    lu.growth_limit = max(lu.growth_limit, 100 * growth)
    return DONE


@compiled
def solve(lu: Factors, right: Floats, solution: Floats) -> None:
    """`right` is used up."""
    if lu.external:
        call(lu.helper, (SOLVE,))
        return
    entries, pivot_of, near, far, row, column = lu.entries, lu.pivot_of, lu.near, lu.far, lu.pivot_row, lu.pivot_column
    first_lower = lu.size + lu.uppers
    for k in range(first_lower, lu.stored):
        right[far[k]] -= (entries[k] * entries[pivot_of[k]]) * right[near[k]]
    for k in range(lu.size):
        solution[column[k]] = right[row[k]] * entries[k]
    for k in range(first_lower - 1, lu.size - 1, -1):
        solution[near[k]] -= entries[k] * solution[far[k]]

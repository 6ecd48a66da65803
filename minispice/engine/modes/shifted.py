"""(G + s C)^-1 C for many real shifts s, by the compiled LU: several times cheaper than SuperLU for each."""

from __future__ import annotations

import numpy as np

from minispice.compiler.structs import Floats
from minispice.engine.compiled.records import Status, Threads
from minispice.engine.equations.pencil import Pencil
from minispice.engine.linear.compiled.records import LinearSystem
from minispice.engine.linear.pivot_order import PivotOrder
from minispice.engine.linear.pivoting import Pivoting


class ShiftedInverse:
    """For pencils of one pattern. It acts on the unknowns that hold charge, as the others add no mode."""

    def __init__(self, pattern: Pencil) -> None:
        matrix = np.zeros(len(pattern.rows) + 1)
        right, solution = np.zeros((2, pattern.size))
        self._pivoting = Pivoting(
            PivotOrder(pattern.rows, pattern.columns, pattern.size), matrix, right, solution, external=False
        )
        self._linear = LinearSystem(
            factors=self._pivoting.factors,
            threads=Threads(count=1),
            matrix=matrix,
            right=right,
            solution=solution,
        )

    def factor(self, pencil: Pencil, shift: float) -> bool:
        """False if the matrix is singular or not finite."""
        matrix, charged = self._linear.matrix, np.flatnonzero(pencil.c)
        matrix[:-1] = pencil.g + shift * pencil.c
        if not np.isfinite(matrix).all():
            return False
        self.states, self._columns = np.unique(pencil.columns[charged], return_inverse=True)
        # With each unknown scaled by the root of its capacitance, a vector's length is its energy. In that
        # norm no estimate of a passive circuit's modes can stray to the right of the imaginary axis.
        self._scale = np.sqrt(np.bincount(self._columns, np.abs(pencil.c[charged])))
        self._charges = pencil.c[charged] / self._scale[self._columns]
        # NumPy would convert 32-bit indices anew at each use.
        self._rows, self.states = pencil.rows[charged].astype(np.intp), self.states.astype(np.intp)
        return self._pivoting.run("factor_system", self._linear) == Status.DONE

    def __call__(self, vector: Floats) -> Floats:
        """Raises a LinAlgError if the solution overflows."""
        linear = self._linear
        linear.right[:] = np.bincount(self._rows, self._charges * vector[self._columns], len(linear.right))
        self._pivoting.run("solve_system", linear)
        result = linear.solution[self.states] * self._scale
        if not np.isfinite(result).all():
            raise np.linalg.LinAlgError("the shifted matrix is singular")
        return result

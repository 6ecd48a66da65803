"""SciPy's SuperLU, for choosing a large matrix's pivots, for heavy fill, and for complex matrices."""

from __future__ import annotations

import numpy as np

from minispice.compiler.structs import Ints

_PIVOT_THRESHOLD = 1e-3  # SPICE's pivrel: a pivot may be this small beside its row's largest, to save fill
# The ordering for symmetric patterns needs nearly all of the diagonal, and is slow with a dense row or
# column: one of more than so many times the root of the size, as COLAMD defines it.
_FULL_DIAGONAL, _DENSE_LINE = 0.95, 10
# The columns that SuperLU updates together. Its default of 20 suits denser factors than a circuit has.
# With 8, a flat mesh is factored in two thirds of the time, and a mesh in three dimensions is no slower.
_PANEL_SIZE = 8


class ScaledLu:
    """SuperLU's factors of a matrix whose entries come row by row. A RuntimeError means it is singular.

    The rows are scaled to one size, and the transpose is factored, so each pivot is picked within a row.
    """

    def __init__(self, rows: Ints, columns: Ints, values: np.ndarray, size: int) -> None:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        counts = np.bincount(rows, minlength=size)
        if not counts.all():
            raise RuntimeError("singular")
        self._is_complex = np.iscomplexobj(values)
        starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
        self._scale = 1 / np.maximum(np.maximum.reduceat(np.abs(values), starts[:-1]), 1e-300)
        transpose = csc_array(
            (values * self._scale[rows], columns.astype(np.int32), starts), shape=(size, size)
        )
        has_dense_lines = max(counts.max(), np.bincount(columns).max()) > _DENSE_LINE * size**0.5
        symmetric = bool(
            np.count_nonzero(values[rows == columns]) > _FULL_DIAGONAL * size and not has_dense_lines
        )
        ordering = "MMD_AT_PLUS_A" if symmetric else "COLAMD"
        options = {"SymmetricMode": symmetric, "Equil": False}
        self._lu = splu(transpose, ordering, _PIVOT_THRESHOLD, panel_size=_PANEL_SIZE, options=options)

    @property
    def order(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of the pivots."""
        return np.argsort(self._lu.perm_c), np.argsort(self._lu.perm_r)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._split(right * self._scale, "T")

    def solve_transposed(self, right: np.ndarray) -> np.ndarray:
        return self._split(right, "N") * self._scale

    def _split(self, right: np.ndarray, how: str) -> np.ndarray:
        if np.iscomplexobj(right) and not self._is_complex:
            return self._lu.solve(right.real.copy(), how) + 1j * self._lu.solve(right.imag.copy(), how)
        return self._lu.solve(right, how)

"""Ranges that are worked a block of lanes at a time, and then singly for the rest."""

from minispice.compiler.loops.native import compiled
from minispice.compiler.structs import LANES


@compiled
def end_of_blocks(first: int, end: int) -> int:
    """Where the whole blocks from `first` on end, and the rest begins."""
    return end - ((end - first) & (LANES - 1))

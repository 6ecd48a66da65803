"""Switch states. They hold through a step, and a step that crosses a threshold is cut to end there."""

from minispice.compiler.native import compiled
from minispice.compiler.structs import Floats
from minispice.engine.workspace import Switches


@compiled
def share_before_crossing(w: Switches, x: Floats) -> float:
    """The part of the step up to the first threshold that it overshot, or 1."""
    share = 1.0
    for k in range(w.count):
        control = x[w.plus[k]] - x[w.minus[k]]
        past = w.off[k] - control if x[w.state[k]] else control - w.on[k]
        if past > w.slack[k]:
            share = min(share, 1 - (past - w.slack[k] / 2) / max(abs(control - w.last[k]), past))
    return share


@compiled
def flip(w: Switches, x: Floats) -> bool:
    """Move the switches that have crossed, and say whether any did."""
    moved = False
    for k in range(w.count):
        control = w.last[k] = x[w.plus[k]] - x[w.minus[k]]
        if control < w.off[k] if x[w.state[k]] else control > w.on[k]:
            x[w.state[k]] = 1 - x[w.state[k]]
            moved = True
    return moved

"""Compiled Verilog-A models, called as if they were one of our kernels."""

import math

from minispice.compiler.native import call, compiled
from minispice.compiler.structs import Bytes, Floats, Longs
from minispice.engine.compiled.newton import junction_reach
from minispice.engine.osdi_abi import RETURN_FATAL, RETURN_LIMITED
from minispice.engine.workspace import LIMITS, MODE, STATIC, Hosted


@compiled
def evaluate_hosted(count: int, x: Floats, instances: Longs, h: Hosted, out: Floats) -> int:
    """An instance's row holds its place in `h.memory`, its address, and its model's."""
    mode, memory, offsets = h.signals[MODE], h.memory, h.offsets
    h.request_time[0], h.request_flags[0] = x[h.time_slot], h.flags[mode]
    for k in range(count):
        start, instance, model, at = (
            instances[3 * k],
            instances[3 * k + 1],
            instances[3 * k + 2],
            k * h.outputs,
        )
        answer = call(h.evaluate, (h.handle, instance, model, h.request))
        for j in range(h.residuals):
            out[at + j] = memory[start + offsets[j]]
            if mode == STATIC and h.limit_offsets[j] >= 0:  # carry the limited point's tangent back to x
                carried = memory[start + h.limit_offsets[j]]
                if abs(carried) > 1e-3 * abs(out[at + j]) + 1e-15:
                    answer |= RETURN_LIMITED  # a model's own limiting function need not say so
                out[at + j] -= carried
        for j in range(h.residuals, h.outputs):
            out[at + j] = 0.0
        call(h.load_resistive, (instance, model))  # these add, through pointers that the instance holds
        if mode != STATIC:
            call(h.load_reactive, (instance, model, 1.0))
        if answer & RETURN_LIMITED:
            h.signals[LIMITS] += 1
        if answer & RETURN_FATAL:
            out[at] = math.nan
    return 0


@compiled
def limit_junction(
    first: int, limited: Bytes, new: float, old: float, slope: float, critical: float
) -> float:
    """Verilog-A's $limit(v, "pnjlim", slope, critical)."""
    allowed = junction_reach(old, new, slope, critical)
    if allowed < new:
        limited[0] = 1
    return allowed

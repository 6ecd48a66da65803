"""From x to the residual and the Jacobian G + alpha C."""

from minispice.compiler.loops.lanes import gather, load, store
from minispice.compiler.loops.native import call, compiled, out_of_line
from minispice.compiler.structs import LANES, Floats
from minispice.engine.compiled.barrier import barrier
from minispice.engine.compiled.blocks import end_of_blocks
from minispice.engine.compiled.records import Status
from minispice.engine.equations.compiled.records import BATCH_COLUMNS, Equations, Samples, Scatter


@compiled
def evaluate(e: Equations) -> None:
    """Fill `out` with the currents, charges and derivatives of every branch at x."""
    x, out, table = e.x, e.values.out, e.share.batch_table
    barrier(e.share.threads)
    for row in range(0, BATCH_COLUMNS * e.batches, BATCH_COLUMNS):
        function, blocks = table[row], table[row + 1]
        if blocks:
            places, constants, outputs = table[row + 2], table[row + 3], table[row + 4]
            call(function, (blocks, x, places, constants, outputs))
    plus, minus, value = e.linear.plus, e.linear.minus, e.linear.value
    for k in range(e.share.first_term, e.share.end_term):
        out[k] = value[k] * (x[plus[k]] - x[minus[k]])
    barrier(e.share.threads)


@out_of_line
@compiled
def add_layers(plan: Scatter, out: Floats, vector: Floats, first: int, end: int) -> None:
    source, sign, length = plan.layer_source, plan.layer_sign, plan.layer_length
    whole = end_of_blocks(first, end)
    for layer in range(plan.layers):
        start = layer * length
        for i in range(first, whole, LANES):
            store(vector, i, load(vector, i) + load(sign, start + i) * gather(out, source, start + i))
        for i in range(whole, end):
            vector[i] += sign[start + i] * out[source[start + i]]


@compiled
def scatter(plan: Scatter, out: Floats, vector: Floats) -> None:
    if plan.layers:
        add_layers(plan, out, vector, plan.first_target, plan.end_target)
    target, source = plan.target, plan.source
    for k in range(plan.first_added, plan.first_subtracted):
        vector[target[k]] += out[source[k]]
    for k in range(plan.first_subtracted, plan.count):
        vector[target[k]] -= out[source[k]]


@compiled
def copy(source: Floats, target: Floats, first: int, end: int) -> None:
    whole = end_of_blocks(first, end)
    for i in range(first, whole, LANES):
        store(target, i, load(source, i))
    for i in range(whole, end):
        target[i] = source[i]


@compiled
def form_residual(e: Equations) -> None:
    f, q, residual = e.values.f, e.values.q, e.values.residual
    reference, offset, alpha = e.formula.reference, e.formula.offset, e.formula.alpha
    for i in range(e.share.first, e.share.end, LANES):
        store(f, i, 0.0)
        store(q, i, 0.0)
    scatter(e.share.charges, e.values.out, q)
    scatter(e.share.currents, e.values.out, f)
    for i in range(e.share.first, e.share.end, LANES):
        store(residual, i, load(f, i) + (alpha * (load(q, i) - load(reference, i)) + load(offset, i)))
    if e.homotopy.shunt > 0:
        for i in range(e.size):
            residual[i] += e.homotopy.shunt * e.is_voltage[i] * (e.x[i] - e.homotopy.anchor[i])
    for k in range(e.holds.count):
        if e.share.first <= e.holds.unknown[k] < e.share.end:
            residual[e.holds.unknown[k]] = e.x[e.holds.unknown[k]] - e.holds.value[k]


@compiled
def form_derivatives(e: Equations) -> None:
    """G into the matrix, and C."""
    copy(e.values.fixed_conductance, e.values.matrix, e.share.first_entry, e.share.end_entry)
    scatter(e.share.conductances, e.values.out, e.values.matrix)
    if e.share.capacitances.count:
        copy(e.values.fixed_capacitance, e.values.capacitance, e.share.first_c_entry, e.share.end_c_entry)
        scatter(e.share.capacitances, e.values.out, e.values.capacitance)


@compiled
def form_matrix(e: Equations) -> None:
    form_derivatives(e)
    matrix, capacitance = e.values.matrix, e.values.capacitance
    position, alpha = e.pattern.c_position, e.formula.alpha
    for k in range(e.share.first_c_entry, e.share.end_c_entry):
        matrix[position[k]] += alpha * capacitance[k]
    if e.homotopy.shunt > 0:
        for i in range(e.size):
            if e.is_voltage[i]:
                matrix[e.pattern.diagonal[i]] += e.homotopy.shunt
    for k in range(e.holds.count):
        row = e.holds.unknown[k]
        if e.share.first <= row < e.share.end:
            for at in range(e.pattern.row_start[row], e.pattern.row_start[row + 1]):
                matrix[at] = 0.0
            matrix[e.pattern.diagonal[row]] = 1.0


@compiled
def sample(s: Samples) -> Status:
    e = s.equations
    for point in range(s.count):
        for i in range(e.size):
            e.x[i] = s.x[point * e.size + i]
        evaluate(e)
        form_residual(e)
        form_derivatives(e)
        for i in range(e.size):
            s.f[point * e.size + i] = e.values.f[i]
            s.q[point * e.size + i] = e.values.q[i]
        for k in range(e.pattern.entries):
            s.conductance[point * e.pattern.entries + k] = e.values.matrix[k]
        for k in range(e.pattern.c_entries):
            s.capacitance[point * e.pattern.c_entries + k] = e.values.capacitance[k]
    return Status.DONE

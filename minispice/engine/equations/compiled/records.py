"""The circuit's equations, as the records that Python fills and the compiled code works on.

A vector over the unknowns is padded with zeros to a whole number of blocks (`LANES`).
"""

import enum

from minispice.compiler.structs import Embedded, Floats, Ints, Longs, Struct
from minispice.engine.compiled.records import Threads
from minispice.engine.linear.compiled.records import Factors

BATCH_COLUMNS = 5  # of `Share.batch_table`


class MatrixPattern(Embedded):
    """Where the entries of the Jacobian lie, row by row, and those of C among them."""

    entries: int  # of the Jacobian
    row_start: Ints  # the first entry of each row; one more than the unknowns
    column: Ints  # of each entry
    diagonal: Ints  # the entry on each row's diagonal, for the unknowns that can be held or shunted
    c_entries: int  # of C
    c_position: Ints  # of each of them among the Jacobian's
    c_row: Ints  # its row
    c_column: Ints  # its column


class EquationValues(Embedded):
    """What evaluating the circuit at x gives."""

    out: Floats  # every branch's current, charge and derivatives: linear terms, sources, each batch, a zero
    f: Floats  # the sum of the currents in each equation
    q: Floats  # the sum of its charges
    residual: Floats  # see `Equations`; a solve uses it up
    matrix: Floats  # the Jacobian's entries, and then a zero, from which the LU's fill starts
    capacitance: Floats  # C's entries
    fixed_conductance: Floats  # the linear elements' part of G, on the Jacobian's pattern
    fixed_capacitance: Floats  # and their part of C


class Scatter(Embedded):
    """Adds outputs up: vector[target[k]] += out[source[k]], or -=.

    Layer j holds the j-th contribution to every target, and is summed a block at a time. The contributions
    that are too few to fill a layer follow singly. This is the hybrid format of N. Bell and M. Garland,
    "Implementing sparse matrix-vector multiplication on throughput-oriented processors", SC '09 (2009).
    """

    count: int
    target: Ints
    source: Ints
    first_added: int  # the contributions before this one are also in the layers, and are summed there
    first_subtracted: int
    first_target: int  # the part of each layer that is summed
    end_target: int
    layers: int
    layer_length: int
    layer_source: Ints  # as [layer][target]; a target with fewer contributions reads the zero that ends `out`
    layer_sign: Ints  # likewise: 1 or -1


class LinearTerms(Embedded):
    """out[k] = value[k] (x[plus[k]] - x[minus[k]]).

    Taking the difference first keeps femtoamperes that a product with the summed matrix would lose.
    """

    plus: Ints
    minus: Ints
    value: Floats  # the conductances, then the capacitances


class Share(Embedded):
    """One thread's part of the work, which is all of it for a thread that works alone.

    Each range runs from its first item up to its end, which is not part of it.
    """

    threads: Threads
    first: int  # the unknowns, in whole blocks
    end: int
    first_entry: int  # the Jacobian's entries in those rows
    end_entry: int
    first_c_entry: int  # C's entries in those rows
    end_c_entry: int
    first_term: int  # the linear terms
    end_term: int
    batch_table: Longs  # for each batch, a call: function, blocks, places, constants, out
    currents: Scatter  # into f
    charges: Scatter  # into q
    conductances: Scatter  # the nonlinear ones, into the Jacobian
    capacitances: Scatter  # the nonlinear ones, into C


class FormulaTerms(Embedded):
    """An integration formula, as dq/dt = alpha (q - reference) + offset. At DC alpha and offset are 0."""

    alpha: float  # 1/s
    reference: Floats  # charges near the new ones, so that the difference keeps its digits
    offset: Floats  # dq/dt if the charges were those


class HomotopyTerms(Embedded):
    """A conductance from every node to a voltage of its own, which makes a DC solution easier to find."""

    shunt: float  # S; 0 for the circuit as it is
    anchor: Floats  # those voltages


class Holds(Embedded):
    """Equations that are replaced by x[unknown] = value."""

    count: int
    unknown: Ints
    value: Floats


class Junctions(Embedded):
    """The pn junctions of built-in devices, whose steps are limited as in SPICE."""

    count: int
    anode: Ints  # in x
    cathode: Ints  # in x
    thermal_voltage: Floats  # n kT/q, over which the current grows e-fold
    critical: Floats  # above this voltage a step is limited


class NewtonSettings(Embedded):
    """When Newton's method has found a DC solution, and when it gives up."""

    reltol: float  # of a voltage's step, and of the currents that meet in an equation
    vntol: float  # V
    abstol: float  # A
    most_iterations: int  # in one call


class NewtonState(Embedded):
    """What Newton's method keeps from one iteration to the next."""

    step: Floats  # x -= step; as long as x
    stride: Floats  # the last limited step of each unknown
    allowance: Floats  # the residual that each equation may keep
    factored_alpha: float  # the alpha of the Jacobian whose factors a time step may use again, or 0
    iterations: int  # so far
    worst: int  # the unknown that held convergence back


class Equations(Struct):
    """residual = f(x) + alpha (q(x) - reference) + offset + shunt (x - anchor), and its Jacobian."""

    size: int  # the number of unknowns
    padded: int  # the same in whole blocks
    x: Floats  # the unknowns, padding, then inputs: ground, time, switch states, nodes at a fixed voltage
    is_voltage: Floats  # 1 or 0 for each unknown
    is_sensitive: Floats  # 1 for a voltage that a nonlinear device reads
    batches: int  # of nonlinear devices; 0 in a linear circuit
    signals: Longs  # to and from the device models, by ModelSignal
    linear: LinearTerms
    junctions: Junctions
    pattern: MatrixPattern
    values: EquationValues
    share: Share
    formula: FormulaTerms
    homotopy: HomotopyTerms
    holds: Holds
    settings: NewtonSettings
    newton: NewtonState
    factors: Factors  # of the Jacobian


class Samples(Struct):
    """f, q and the entries of G and C at many points, one row for each."""

    equations: Equations
    count: int  # of points
    x: Floats  # given: the unknowns
    f: Floats
    q: Floats
    conductance: Floats  # on the Jacobian's pattern
    capacitance: Floats  # on C's


class WaveKind(enum.IntEnum):
    """The waveforms of independent sources. waveforms.py lists the numbers of each."""

    PULSE = 0
    SIN = 1
    EXP = 2
    PWL = 3
    SFFM = 4
    AM = 5


class Sources(Struct):
    """The independent sources that have a waveform."""

    count: int
    kind: Ints  # a WaveKind
    start: Ints  # of its numbers in `data`; one more than count
    slot: Ints  # in out
    scale: Floats  # on its value
    data: Floats  # the numbers of all the waveforms
    carrier_begin: Floats  # each source oscillates from this time
    carrier_end: Floats  # until this one
    carrier_step: Floats  # and then needs steps this short
    time_slot: int  # in x
    x: Floats  # the equations' own
    out: Floats  # likewise
    time: float  # for which `drive` sets the values


class Switches(Struct):
    """Switches, each with a band of control values in which it has hysteresis."""

    count: int
    x: Floats  # the equations' own
    plus: Ints  # the control is x[plus] - x[minus]
    minus: Ints
    state: Ints  # in x: 1 if on
    side: Ints  # in x: 1 if the control was above the band when it was last outside
    bottom: Floats  # of the band
    top: Floats  # of the band
    has_memory: Ints  # its hysteresis is positive
    least_blur: Floats  # what rounding leaves of a control that should be zero
    reltol: float  # sets how far past a threshold a step may end
    highest: Floats  # of the control so far
    lowest: Floats  # likewise
    last: Floats  # the control at the last accepted point
    before: Floats  # and at the one before
    moved: int  # the switch that moved last
    excursion: Floats  # the control's greatest distance from the threshold since the switch last moved
    chatters: int  # moves after an excursion of only a few tolerances
    chattering: int  # the switch that made the last of those

"""One transient on several threads: each runs the whole time loop on its own share of the circuit."""

from __future__ import annotations

import ctypes
import os
import sys
import threading

import numpy as np

from minispice.compiler.structs import LANES, aligned
from minispice.engine import entry_points
from minispice.engine.compiled.records import Status, Threads
from minispice.engine.equations.compiled.records import Scatter, Share
from minispice.engine.equations.system import System
from minispice.engine.transient.compiled.records import Stepper

_LEAST_SHARE = 1500  # matrix entries; with fewer, threads spend their time waiting for each other
_LEAST_PHASE = 30  # entries between two barriers in the LU, for the same reason: a ladder has too few


def _yield_cpu() -> int:
    """The address of the C function that lets another thread run."""
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _within(plan: Scatter, first: int, end: int) -> Scatter:
    kept = np.flatnonzero((plan.target >= first) & (plan.target < end))
    return plan.copy(
        first_target=first,
        end_target=end,
        first_added=np.searchsorted(kept, plan.first_added),
        first_subtracted=np.searchsorted(kept, plan.first_subtracted),
        count=len(kept),
        target=plan.target[kept],
        source=plan.source[kept],
    )


def _share(system: System, threads: Threads, first: int, end: int) -> Share:
    """The work of the thread that has the unknowns from `first` up to `end`."""
    e, whole = system.equations, system.equations.share
    first_entry, end_entry = e.pattern.row_start[[min(first, e.size), min(end, e.size)]]
    first_c_entry, end_c_entry = np.searchsorted(e.pattern.c_row, [first, end])
    return Share(
        threads=threads,
        first=first,
        end=end,
        first_entry=first_entry,
        end_entry=end_entry,
        first_c_entry=first_c_entry,
        end_c_entry=end_c_entry,
        first_term=whole.end_term * threads.rank // threads.count,
        end_term=whole.end_term * (threads.rank + 1) // threads.count,
        batch_table=system.batch_table(threads.rank, threads.count),
        currents=_within(whole.currents, first, end),
        charges=_within(whole.charges, first, end),
        conductances=_within(whole.conductances, first_entry, end_entry),
        capacitances=_within(whole.capacitances, first_c_entry, end_c_entry),
    )


class ThreadPool:
    """Runs the time loop on up to `most_threads` threads, or on fewer if the circuit is too small for them.

    Thread 0 works on the stepper itself. Each of the others works on a copy, which is dropped afterwards. So
    between calls the stepper holds all the state, and may be used alone.
    """

    def __init__(self, system: System, stepper: Stepper, most_threads: int) -> None:
        self._system, self._stepper, e = system, stepper, system.equations
        self._shares: list[Share] = []
        count = min(most_threads, e.pattern.entries // _LEAST_SHARE)
        if count < 2 or e.factors.external or cores() < 2:
            return
        count = min(count, cores())
        self._bounds = np.linspace(0, e.padded // LANES, count + 1).astype(int) * LANES
        self._threads = Threads(
            count=count,
            rounds=aligned(count * LANES).view(np.int64),
            values=aligned(count * LANES),
            yield_cpu=_yield_cpu(),
        )
        for rank in range(count):
            first, end = self._bounds[rank : rank + 2]
            self._shares.append(_share(system, self._threads.copy(rank=rank), first, end))

    def advance(self) -> Status:
        """Run the time loop until it pauses or ends."""
        e, pivoting = self._system.equations, self._system.pivoting
        if self._shares:
            if pivoting.share_rows(self._bounds):
                e.newton.factored_alpha = 0
            if e.factors.plan.phases * _LEAST_PHASE <= e.pattern.entries:
                return self._advance_together()
            self._shares = []
        if pivoting.work_alone():
            e.newton.factored_alpha = 0
        return pivoting.run("advance", self._stepper)

    def _advance_together(self) -> Status:
        e = self._system.equations
        self._threads.rounds[:] = 0
        copies = [self._stepper.copy(equations=e.copy(share=share)) for share in self._shares[1:]]
        others = [
            threading.Thread(target=entry_points.run, args=("advance", copy), daemon=True) for copy in copies
        ]
        whole, e.share = e.share.copy(), self._shares[0]
        for thread in others:
            thread.start()
        try:
            return self._system.pivoting.run("advance", self._stepper)
        finally:
            for thread in others:
                thread.join()
            e.share = whole

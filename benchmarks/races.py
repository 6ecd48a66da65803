"""One transient in every simulator in turn, each at its own setting and all at one accuracy."""

from __future__ import annotations

import shutil
from pathlib import Path

from benchmarks import tuning
from benchmarks.simulators import SIMULATORS, Outcome
from benchmarks.workloads import ACCURACY, WORKLOADS


def verdict(ratio: float, target: float, at_least: bool = True) -> str:
    met = ratio >= target if at_least else ratio <= target
    return (
        f"{ratio:.3g} (target: at {'least' if at_least else 'most'} {target:g}; {'met' if met else 'MISSED'})"
    )


def race(name: str, folder: Path, repeats: int) -> None:
    workload, settings = WORKLOADS[name], tuning.stored()[name]
    deck = workload.deck()
    enough = (
        workload.stop if workload.level is None else min(workload.stop, 5 * workload.trial)
    )  # for a period
    true = tuning.reference(workload, deck, enough)  # which also fills the compile cache
    simulators = {
        key: SIMULATORS[key](deck, workload.saved, folder)
        for key in settings
        if settings[key] and (key != "ngspice" or shutil.which(key))
    }
    best: dict[str, tuple[Outcome, float]] = {}
    for _ in range(repeats):
        for key, simulator in list(simulators.items()):
            rival = min(
                (outcome.seconds for other, (outcome, _) in best.items() if other not in (key, "minispice")),
                default=300,
            )
            for tightening in range(4):  # the full run may need more than the trial did
                setting = dict(settings[key] or {})
                outcome = simulator.run(setting, workload.stop, 3 * rival)
                if (
                    (error := tuning.error_of(workload, outcome, true)) <= ACCURACY
                    or outcome.result is None
                    or tightening == 3
                ):
                    break
                settings[key] = setting | {"reltol": setting["reltol"] / 2}
            if error > ACCURACY:
                print(f"  {key:10} gave no answer within the accuracy after {outcome.seconds:.0f} s")
                del simulators[key]
            elif key not in best or outcome.seconds < best[key][0].seconds:
                best[key] = (outcome._replace(result=None), error)
    for key, (o, error) in best.items():
        chosen = " ".join(f"{option}={value}" for option, value in (settings[key] or {}).items())
        print(
            f"  {key:10} {o.seconds:6.2f} s {o.steps:10,} steps {o.iterations:11,} iterations "
            f"{o.megabytes:5.0f} MB  error {error:.1e}  {chosen}"
        )
    peers = [outcome.seconds for key, (outcome, _) in best.items() if key != "minispice"]
    if peers and "minispice" in best:
        short = "; the peer took under 10 s, so lengthen the run" * (min(peers) < 10)
        print(
            "  speed over the faster peer: "
            f"{verdict(min(peers) / best['minispice'][0].seconds, workload.target)}{short}"
        )

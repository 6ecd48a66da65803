"""The decks in cases/, which state their own right answers in `* expect` lines."""

import re
from pathlib import Path

import numpy as np
import pytest

import minispice

DECKS = sorted((Path(__file__).parent / "cases").glob("*.cir"))


def expectations(path):
    for line in re.findall(r"(?m)^\* expect (.*?)\s*$", path.read_bytes().decode(errors="replace")):
        words = line.split()
        yield [w for w in words if "=" not in w], dict(w.split("=") for w in words if "=" in w)


def sample(result, signal, at):
    values = np.abs(result[signal]) if result.kind == "ac" else result[signal]
    if at is None:
        return values
    sweep = result[next(iter(result))]
    order = np.argsort(sweep, kind="stable")
    assert sweep.min() - 1e-9 * abs(sweep).max() <= float(at) <= sweep.max() + 1e-9 * abs(sweep).max()
    return np.interp(float(at), sweep[order], values[order])


@pytest.mark.filterwarnings("ignore::minispice.CircuitWarning")
@pytest.mark.parametrize("solver", ["compiled", "superlu"])
@pytest.mark.parametrize("path", DECKS, ids=lambda path: path.stem)
def test_case(path, solver):
    expected = list(expectations(path))
    assert expected
    if expected[0][0] == ["error"]:
        with pytest.raises(minispice.NetlistError) as caught:
            minispice.load(path).run()
        assert caught.value.line == int(expected[0][1].get("line", caught.value.line))
        assert re.search(expected[0][1]["word"], caught.value.message)
        assert caught.value.hint
        return
    run = minispice.load(path).with_options(solver=solver).run().runs[0]
    results = {result.kind: result for result in reversed(run.analyses)}
    for (kind, name, value), options in expected:
        if kind == "points":
            found = results[name].points
        else:
            found = run.measures[name] if kind == "meas" else sample(results[kind], name, options.get("at"))
        bound = float(options.get("abs", 0)) + float(options.get("rel", 0)) * abs(float(value))
        assert abs(found - float(value)) <= bound, (kind, name, options)

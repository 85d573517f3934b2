"""The kernels' arithmetic, against NumPy's."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

import bayesdiag as bd
from bayesdiag.inference import kernel, recursion
from bayesdiag.inference.recursion import evaluated, run
from bayesdiag.inference.trees import flattened, mapped, taken
from bayesdiag.models.symptom.constants import Constants
from bayesdiag.models.symptom.model import PARAMETERS, Givens
from bayesdiag.models.symptom.process.filter import Measurement
from bayesdiag.models.symptom.process.hindsight import Hindsight
from bayesdiag.models.symptom.scales import Scales
from bayesdiag.threads import in_shares


def functions(x):
    return np.exp(x), np.expm1(x), np.log(x), np.log1p(x), np.sqrt(x)


@given(st.lists(st.floats(max_value=709, allow_subnormal=False), min_size=1, max_size=40))
def test_functions_agree_with_numpy(numbers):
    numbers = np.array([*numbers, 0, -1, np.nan, -np.inf, 1e-20, 0.25, 0.42, -0.3])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(evaluated(functions, numbers), functions(numbers), 1e-13, 1e-307)


@pytest.mark.parametrize(
    ("formula", "error", "message"),
    [
        (lambda x: x**0.5, NotImplementedError, "powers but the whole ones"),
        (lambda x: x**0, NotImplementedError, "powers but the whole ones"),
        (lambda x: 2**x, NotImplementedError, "powers but the whole ones"),
        (lambda x: np.sin(x), NotImplementedError, "cannot use sin. It has add, "),
        (lambda x: np.sum(x), NotImplementedError, "cannot use sum"),
        (lambda x: x if x > 0 else -x, TypeError, "np.where"),
    ],
)
def test_an_operation_that_the_tracer_lacks_is_named(formula, error, message):
    with pytest.raises(error, match=message):
        evaluated(formula, np.ones(3))


@pytest.fixture
def process_and_rows():
    rng = np.random.default_rng(1)
    drawn = {name: rng.lognormal(-1, 1, 37) for name in PARAMETERS if name != "curvature"}
    process = Givens(Scales(0.0, 1.0, 1.0, 0.0, 1, 1.5), Constants(), {}, None, True).process(drawn)
    ages = np.r_[np.linspace(0, 1, 20), 0, 0.5]
    steps, levels = np.diff(ages, prepend=0).clip(0), rng.normal(ages**4, 0.05)
    return process, Measurement(ages == 0, steps, levels, 1 + 0 * ages)


def test_a_filter_runs_as_it_does_under_numpy(process_and_rows, monkeypatch):
    process, rows = process_and_rows
    found = [run(each, rows, keep=True) for each in (process, Hindsight(process))]
    monkeypatch.setattr(recursion, "compiled", lambda *_: None)
    expected = [run(each, rows, keep=True) for each in (process, Hindsight(process))]
    (found, structure), (expected, same) = flattened((*found,)), flattened((*expected,))
    assert structure == same
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-13)


@pytest.mark.parametrize("is_compiled", [True, False])
def test_machines_run_together_as_they_do_alone(process_and_rows, is_compiled, monkeypatch):
    process, rows = process_and_rows
    if not is_compiled:
        monkeypatch.setattr(recursion, "compiled", lambda *_: None)
    each = [taken(process, np.arange(first, first + 5)) for first in (0, 11, 30)]
    records = [taken(rows, slice(count)) for count in (7, 1, 22)]
    together = mapped(lambda *own: np.array(own) if np.ndim(own[0]) else own[0], *each)
    found = run(Hindsight(together), records, keep=True)
    alone = [run(Hindsight(one), own, keep=True) for one, own in zip(each, records, strict=True)]
    expected = mapped(lambda *own: np.vstack(own), *alone)
    for one, other in zip(flattened(found)[0], flattened(expected)[0], strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-12)


def test_a_fit_needs_no_llvm(monkeypatch):
    asked = []

    def forbidden():
        asked.append(True)
        raise OSError("cannot allocate executable memory")

    readings = {"time": [0, 1, 2, 3, 4], "value": [1.0, 1.4, 2.1, 2.4, 3.0]}
    wait = bd.fit_symptom(readings, limit=6, seed=1).next_inspection().wait
    monkeypatch.setattr("llvmlite.binding.check_jit_execution", forbidden)
    monkeypatch.setattr(recursion, "compiled", cache(kernel.compiled.__wrapped__))
    assert bd.fit_symptom(readings, limit=6, seed=1).next_inspection().wait == pytest.approx(
        wait, rel=1e-3
    )
    assert asked


def test_no_rows_are_refused(process_and_rows):
    with pytest.raises(ValueError, match="needs a row"):
        run(process_and_rows[0], Measurement(*np.ones((4, 0))))


def test_threads_share_a_large_run_and_change_nothing(monkeypatch):
    draws, threads = np.linspace(0.1, 5, 1001), set()

    def spied(work, count):
        in_shares(lambda *share: (threads.add(share), work(*share)), count)

    monkeypatch.setattr(recursion, "in_shares", spied)
    monkeypatch.setattr(recursion, "_WORTH_SHARING", 1)
    with threadpool_limits(1):
        alone = evaluated(functions, draws)
    assert len(threads) == 1
    threads.clear()
    with threadpool_limits(3):
        np.testing.assert_array_equal(evaluated(functions, draws), alone)
    assert len(threads) == 3
    np.testing.assert_allclose(alone, functions(draws), rtol=1e-12, atol=1e-15)

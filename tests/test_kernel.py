"""The kernels' arithmetic, against NumPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesdiag.inference.arrays import ARRAYS
from bayesdiag.inference.recursion import run
from bayesdiag.models.symptom.fault import filter_of

FUNCTIONS = ("exp", "expm1", "log", "log1p", "sqrt")


class Each:
    def __init__(self, xp, given):
        self.found = [getattr(xp, name)(given["x"]) for name in FUNCTIONS]

    def start(self):
        return self.found

    def step(self, state, first):
        return state, first


@given(st.lists(st.floats(max_value=709, allow_subnormal=False), min_size=1, max_size=40))
def test_functions_agree_with_numpy(numbers):
    numbers = np.array([*numbers, 0, -1, np.nan, -np.inf, 1e-20, 0.25, 0.42, -0.3])
    for name, found in zip(FUNCTIONS, run(Each, {"x": numbers}, [np.ones(1)]).state, strict=True):
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(found, getattr(ARRAYS, name)(numbers), 1e-13, 1e-307)


def test_a_filter_runs_as_it_does_on_arrays():
    rng = np.random.default_rng(1)
    names = "noise wander drift ageing feedback bend start start_spread pace pace_spread reversion "
    names += "least_noise least_spread onset_scale onset_shape pf_interval pf_spread"
    drawn = {name: rng.lognormal(-1, 1, 37) for name in names.split()} | {"gap": 1.5}
    ages = np.r_[np.linspace(0, 1, 20), 0, 0.5]
    steps, levels = np.diff(ages, prepend=0).clip(0), rng.normal(ages**4, 0.05)
    columns = [ages == 0, ages, levels, steps, 0 * ages, 1 + 0 * ages]
    process, expected, state = filter_of(np, drawn), [], None
    for row in np.array(columns).T:
        state = process.start() if row[0] else state
        state, log_density = process.step(state, *row)
        expected.append(log_density)
    found = run(filter_of, drawn, columns, keep=True)
    np.testing.assert_allclose(found.results, expected, rtol=1e-8)
    np.testing.assert_allclose(found.total, np.sum(expected, axis=0), rtol=1e-8)
    np.testing.assert_allclose(found.state, np.broadcast_arrays(*state), rtol=1e-7, atol=1e-30)


def test_no_rows_are_refused():
    with pytest.raises(ValueError, match="needs a row"):
        run(Each, {"x": np.ones(3)}, [np.ones(0)])

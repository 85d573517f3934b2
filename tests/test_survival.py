"""Many machines in one array, against Weibull lives whose waits have a closed form."""

import numpy as np
import pytest

from bayesdiag.decisions.combining import Part, system
from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.survival import HIGH, LOW, MEAN, Survival, search_together

SCALES = np.array([0.01, 3.0, 5000.0])
SCATTER = np.random.default_rng(1).lognormal(0, 0.3, 200)[:, None]


def batch(scatter=SCATTER, coarse=False, calls=None):
    def log(machines, waits):
        if calls is not None:
            calls.append(len(machines))
        return -((waits / (SCALES[machines, None, None] * scatter)) ** 2)

    return Survival(log, np.zeros(3), np.ones(3), np.full(3, np.inf), np.full(3, coarse))


def one(scale, scatter=SCATTER, **further):
    return Survival.of_one(lambda waits: -((waits / (scale * scatter)) ** 2), 0.0, 1.0, **further)


def test_a_batch_gives_each_machines_wait_and_band_in_shared_calls():
    calls, exact = [], SCALES * np.sqrt(-np.log(0.9))
    assert batch(np.ones((5, 1)), calls=calls).waits(0.9) == pytest.approx(exact, rel=1e-6)
    assert max(calls) == 3
    # At a share of the reliabilities lies the same share of the scales.
    for end, rank in ((LOW, 9), (HIGH, 189)):
        expected = exact * np.sort(SCATTER[:, 0])[rank]
        assert batch().waits(0.9, end) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("coarse", [False, True])
def test_a_machines_answers_do_not_depend_on_its_batch(coarse):
    def singles():
        odd = [one(2.0, weights=SCATTER[:, 0]), one(2.0, SCATTER[:50])]
        return [*(one(scale, coarse=coarse) for scale in SCALES), *odd]

    def answers(batches):
        return [[w for each in batches for w in each.waits(0.95, end)] for end in (MEAN, LOW, HIGH)]

    search_together(stacked := [batch(coarse=coarse), *singles()], 0.95)
    assert all(len(memo.waits) == 3 for each in stacked for memo in each.memos)
    assert answers(stacked) == answers([*singles()[:3], *singles()])


def test_parts_in_series_multiply_each_from_its_own_start():
    part = Part(Forecast(batch(np.ones((5, 1))), machine=1))
    late = part._replace(lag=1.0)
    assert Forecast(system([part, late], 0.0)).predictive(2.0) == pytest.approx(np.exp(-13 / 9))

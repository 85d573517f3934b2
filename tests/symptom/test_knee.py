"""Wear that is nearly flat and then turns, which the model can only approximate."""

import numpy as np
import pandas as pd
import pytest

import bayesdiag as bd
from benchmarks.symptom_shapes import SHAPES, machine


def fleet_of(shape, rng):
    history = pd.concat(machine(SHAPES[shape], rng)[0].assign(unit=at) for at in range(15))
    return history, bd.fit_symptom(history, limit=1, seed=1)


def codes(answer):
    return {said.code for said in answer.warnings}


@pytest.mark.slow
def test_waits_hold_on_the_fleets_own_records_though_some_pass_for_faults():
    history, fleet = fleet_of("nearly flat, then a knee", np.random.default_rng(7))
    late = []
    for cut in (0.4, 0.6, 0.8):
        ends = history[history["value"] >= 1].groupby("unit")["time"].min()
        seen = history[history["time"] <= cut * history["unit"].map(ends)]
        table = bd.plan_fleet(seen, model=fleet, seed=1).table.rename(index=int)
        late += [*(table["due"] > ends[table.index])]
    assert np.mean(late) <= 0.1


def test_a_knee_that_is_put_down_to_age_is_named():
    rng = np.random.default_rng(10)
    _, fleet = fleet_of("nearly flat, then a knee", rng)
    new = bd.fit_symptom(machine(SHAPES["line"], rng)[0].head(6), prior=fleet, seed=1)
    assert "turns_with_age" in codes(fleet) & codes(new.next_inspection())
    assert "turns_with_age" not in codes(fleet_of("exponential", rng)[1])

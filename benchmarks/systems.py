"""Systems against closed forms and simulation, and their speed.

python -m benchmarks.systems [values] [standby] [siblings] [speed]
"""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import integrate, stats

import bayesdiag as bd
from bayesdiag.inference.sampling import Hints, sample_quickly
from bayesdiag.models.symptom.sampling import SymptomDensity
from bayesdiag.results.facade import core_of

YEAR = 8760


def weibull(scale, shape):
    draws = {"scale": np.full(100, scale), "shape": np.full(100, shape)}
    return bd.from_draws(draws, lambda time, scale, shape: np.exp(-((time / scale) ** shape)))


def show(what, ours, reference):
    print(f"{what:52} {ours:12.7g} {reference:12.7g} {ours / reference - 1:+9.1e}")


def values():
    pumps = bd.parallel(dict.fromkeys("AB", weibull(100, 2)))
    station = bd.series({"pumps": pumps, "valve": weibull(200, 1.5)})
    show("Two pumps and a valve: reliability", station.reliability(50).mean, 0.8393171)
    for name, reference in (("A", 0.1952076), ("valve", 0.9510709)):
        show(
            f"Birnbaum's importance of {name}", station.importance(50)["birnbaum"][name], reference
        )
    for k, names, exact, usual in (
        (1, "A", 1.08705e-2, 1.0970e-2),
        (1, "AB", 1.22159e-3, 1.2271e-3),
        (2, "ABC", 1.47263e-3, 1.4873e-3),
    ):
        vote, what = bd.k_of_n(k, dict.fromkeys(names, bd.part(rate=2.5e-6))), f"{k}oo{len(names)}"
        show(f"{what}: failure on demand", vote.pfd(YEAR, common_cause=0.1).mean, exact)
        show(f"{what}: classic", vote.pfd(YEAR, common_cause=0.1, repair_time=8).classic, usual)
    rates = stats.gamma(2, scale=1e-6).ppf((np.arange(4000) + 0.5) / 4000)
    switch = bd.from_draws({"rate": rates}, lambda time, rate: np.exp(-rate * time))
    show(
        "1oo2 at one uncertain rate",
        bd.parallel({"A": switch, "B": switch}).pfd(YEAR).mean,
        1.4952e-4,
    )


def standby():
    """The risk at the 95% wait, by quadrature for two and by a million lives for more."""
    rng = np.random.default_rng(1)
    for lives in (
        [(1, 0.5), (1, 0.5)],
        [(1, 3), (1, 3)],
        [(0.01, 3), (2, 4)],
        [(1, 10), (1, 10)],
        [(1, 0.5), (3, 2), (0.1, 6)],
        [(1, 3)] * 4,
    ):
        wait = bd.standby(dict(enumerate(weibull(*own) for own in lives))).next_inspection().wait
        first, *rest = (stats.weibull_min(shape, scale=scale) for scale, shape in lives)
        if len(rest) == 1:

            def both(share, first=first, second=rest[0], wait=wait):
                return second.cdf(wait - first.ppf(share))

            risk = integrate.quad(both, 0, first.cdf(wait), limit=200)[0]
        else:
            risk = np.mean(sum(own.rvs(10**6, rng) for own in (first, *rest)) < wait)
        show(f"Weibulls {lives}", risk, 0.05)


class JointDensity(SymptomDensity):
    def __init__(self, one, other):
        super().__init__(one.series, one.spec)
        self.other = SymptomDensity(other.series, other.spec)

    def log_likelihood(self, points):
        return super().log_likelihood(points) + self.other.log_likelihood(points)


def siblings():
    """Two new machines with one small fleet as prior, against their joint posterior.

    That is sampled by itself. The figures are the risk of both failing, over the product of their
    own fits' risks, at the first one's 90% and 99% waits. Each risk is the mean of eight seeds.
    """
    rng = np.random.default_rng(2)

    def readings(name, hours):
        level = rng.normal(rng.lognormal(-5, 0.25) * hours, 0.1)
        return pd.DataFrame({"unit": name, "time": hours, "value": level})

    def both_failing(one, other, waits, seed):
        draws = sample_quickly(JointDensity(one, other), seed, Hints(one.spec.carried, near=True))
        risks = [
            1 - replace(own, draws=draws).forecast().reliability(waits) for own in (one, other)
        ]
        return np.prod(risks, axis=0).mean(axis=0)

    print("fleet   joint 90%, 99%     ours 90%, 99%")
    for size in (3, 5, 10):
        history = pd.concat(readings(str(unit), np.arange(0, 1600, 200)) for unit in range(size))
        fleet, waits, risks = bd.fit_symptom(history, limit=10, seed=1), None, []
        records = [readings(name, np.array([0, 100])) for name in "AB"]
        for run in range(8):
            fits = [
                bd.fit_symptom(own, prior=fleet, seed=2 * run + place)
                for place, own in enumerate(records)
            ]
            waits = waits or [fits[0].next_inspection(own).wait for own in (0.9, 0.99)]
            apart = np.prod([1 - own.reliability(waits).mean for own in fits], axis=0)
            joint = both_failing(*map(core_of, fits), waits, 100 + run)
            risks.append([apart, joint, bd.parallel(dict(enumerate(fits))).risk(waits).mean])
        apart, *together = np.mean(risks, axis=0)
        print(f"{size:5}", *(f"{own:8.2f}" for own in np.ravel(together / apart)))


def speed():
    """CPU seconds, with the system built afresh each time. Every part has an age of its own."""
    life = bd.fit_lifetime(bd.example("ball_bearings"), family="weibull", seed=1)
    life.next_inspection()

    def parts(places, count):
        return {place: bd.part(life, age=30 * place / count) for place in places}

    def pairs(count):
        firsts = range(0, count, 2)
        return bd.series(
            {f"pair {own}": bd.parallel(parts((own, own + 1), count)) for own in firsts}
        )

    def seconds(what, answer):
        start = time.process_time()
        try:
            answer()
        except bd.DataError:
            what += ", refused"
        print(f"{what:44} {time.process_time() - start:6.2f}")

    for count in (100, 200, 400, 800):
        seconds(
            f"{count} in pairs: next_inspection", lambda count=count: pairs(count).next_inspection()
        )
    for name in ("reliability", "importance", "pfd"):
        seconds(f"100 in pairs: {name}", lambda name=name: getattr(pairs(100), name)(2))
    seconds("100 in pairs: remaining_life", lambda: pairs(100).remaining_life())
    for k, count in ((50, 100), (500, 1000)):
        seconds(
            f"{k} of {count}",
            lambda k=k, n=count: bd.k_of_n(k, parts(range(n), n)).next_inspection(),
        )
    for count in (2, 3, 5):
        seconds(
            f"standby of {count}", lambda n=count: bd.standby(parts(range(n), n)).next_inspection()
        )


if __name__ == "__main__":
    for study in (values, standby, siblings, speed):
        if study.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            study()

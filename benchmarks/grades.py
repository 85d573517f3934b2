"""Grades at inspections: python -m benchmarks.grades [calibration | checks | bridges | speed]

The last two need BAYESDIAG_DATA. The calibration passes if the rates' 90% bands cover 85 to 95%,
the 95% wait is late in 3.5 to 6.5%, and in each band of credibility the share of true grades is
within 0.05 of the mean credibility.
"""

import sys
import time

import numpy as np
import pandas as pd

import bayesdiag as bd
from bayesdiag.models.grades.forecasts import Prospects
from bayesdiag.models.grades.panel import Panel, taken
from bayesdiag.results.facade import core_of
from benchmarks.fleets import public
from tests.grades.visits import GRADES, ORDER, fleet

GOOD, FAIR, POOR = THREE = ORDER[:3]
BRIDGES = {"grade": "bci", "order": THREE, "cuts": [70, 60], "missing": 0, "seed": 1}
MOVES = [(GOOD, FAIR), (FAIR, GOOD), (FAIR, POOR), (POOR, GOOD), (POOR, FAIR)]
# The fleets, their units, the true stays' gamma shape, whether grades are misread, and the stages.
STUDIES = {
    "read rightly": (150, 60, 1, False, 1),
    "misread": (150, 60, 1, True, 1),
    "thin, misread": (150, 6, 1, True, 1),
    "ageing, stages=4": (60, 60, 3, False, 4),
}


def calibration():
    for name, (fleets, units, shape, misread, stages) in STUDIES.items():
        covered, late, risks, believed, true, unconverged = [], [], [], [], [], 0
        for seed in range(fleets):
            rng = np.random.default_rng([seed, units, shape, misread])
            means = np.array([8, 4, 3]) * 2 ** rng.uniform(-1, 1, 3)
            sudden = np.exp(rng.uniform(np.log(0.003), np.log(0.05), 2))
            errors = rng.uniform(0.02, 0.15, (3, 3)) * misread
            visits, courses = fleet(
                units, rng.integers(2**31), misread=errors, means=means, sudden=sudden, shape=shape
            )
            fit = bd.fit_grades(visits, **GRADES, misread=misread, stages=stages, seed=seed)
            unconverged += bool(fit.diagnostics.warnings)
            rates = np.array([1 / means[0], sudden[0], 1 / means[1], sudden[1], 1 / means[2]])
            low, high = np.quantile(core_of(fit).draws["rate"], [0.05, 0.95], axis=0)
            covered.append((low < rates) & (rates < high))
            if not fit.units:
                continue
            posterior = core_of(fit)
            rows = np.array([posterior.last_rows[unit] for unit in fit.units])
            last = posterior.records["time"].to_numpy()[rows, None]
            ends = np.array([courses[unit] for unit in fit.units])
            draws = posterior.thinned(500)
            beliefs = draws.beliefs(rows)[..., :-1]
            # A wait is late if the unit's reliability at its true failure is still over 95%.
            moved = draws.chain.running.after((ends[:, -1:] - last).T)
            late.append(np.einsum("pns,pnst->n", beliefs, moved) / len(draws) > 0.95)
            if shape == 1:
                truth = {"rate": rates[None], "misread": errors[None, [0, 1, 1, 2], [1, 0, 2, 1]]}
                risks.append(_true_risks(draws, Prospects(posterior.panel, truth), rows))
            if misread:
                believed += [*beliefs.mean(axis=0).ravel()]
                true += [*np.eye(3)[(ends <= last).sum(axis=1)].ravel()]
        by_move = np.mean(covered, axis=0).round(2)
        print(f"{name}: rates covered {np.mean(covered):.3f} {by_move}; unconverged {unconverged}")
        print(f"  late in {_by_fleet(late)} of {sum(map(len, late))} waits", flush=True)
        if risks:
            print(f"  their true risk is {_by_fleet(risks)}")
        if misread:
            bands = pd.cut(pd.Series(believed), [0, 0.1, 0.3, 0.7, 0.9, 1], include_lowest=True)
            table = pd.DataFrame({"credibility": believed, "true": true}).groupby(
                bands, observed=True
            )
            print(table.mean().assign(cases=table.size()).round(3))


def _true_risks(draws, truth, rows):
    """Each 95% wait's chance of being late at the true rates, which no luck of a failure blurs."""
    times = np.geomspace(0.005, 40, 50)
    lasting = draws.chain.running.after(times[None]).sum(axis=-1)
    curves = np.einsum("pns,pks->nk", draws.beliefs(rows)[..., :-1], lasting) / len(draws)
    waits = np.array([[np.interp(0.05, 1 - curve, times) for curve in curves]])
    moved = truth.chain.running.after(waits)
    return 1 - np.einsum("pns,pnst->n", truth.beliefs(rows)[..., :-1], moved)


def _by_fleet(fleets):
    """The mean over units. Those of one fleet share a fit, so its standard error is by fleet."""
    each = np.concatenate(fleets)
    error = np.linalg.norm([(own - each.mean()).sum() for own in fleets]) / len(each)
    return f"{each.mean():.4f} (standard error {error:.4f})"


def checks(fleets=60, units=150):
    """How often each warning is given, when it should not be and when it should."""

    def prompted(visits, courses):
        """Half of the units are also seen just after they turn fair."""
        ends = list(courses.items())[::2]
        called = [
            (unit, own[0] + 0.01, FAIR) for unit, own in ends if own[0] < min(10, own[1] - 0.01)
        ]
        return pd.concat([visits, pd.DataFrame(called, columns=visits.columns)], ignore_index=True)

    def scheduled(visits, _):
        """Units that were last seen good skip every other visit."""
        was_good = visits.groupby("unit")["grade"].shift().eq(GOOD)
        kept, skipped = [], False
        for is_good, grade in zip(was_good, visits["grade"], strict=True):
            skipped = is_good and not skipped and grade != "failed"
            kept.append(not skipped)
        return visits[kept]

    def salted(visits, _):
        return visits.assign(salt=visits["unit"].str[2:].astype(int) % 3)

    def lost(visits, _):
        """Half of the failures have no row."""
        return visits[(visits["grade"] != "failed") | (visits.index % 2 == 0)]

    cases = {
        "as modelled": ({}, None, {}),
        "as modelled, misread": ({"misread": 0.08}, None, {"misread": True}),
        "timed by the last grade": ({}, scheduled, {}),
        "gamma stays of shape 2": ({"shape": 2}, None, {}),
        "gamma stays of shape 3": ({"shape": 3}, None, {}),
        "prompted visits": ({}, prompted, {}),
        "an idle covariate": ({}, salted, {"covariates": "salt"}),
        "failures with no row": ({}, lost, {}),
        "misread, taken as repairs": ({"misread": 0.08}, None, {"repairs": True}),
    }
    for name, (truth, change, options) in cases.items():
        codes = []
        for seed in range(fleets):
            visits, courses = fleet(units, seed, sudden=(0.01, 0.02), **truth)
            visits = change(visits, courses) if change else visits
            codes += [
                said.code for said in bd.fit_grades(visits, **GRADES, **options, seed=1).warnings
            ]
        print(f"{name}, of {fleets}: {pd.Series(codes).value_counts().to_dict()}", flush=True)


def bridges():
    """Each bridge's last visit, from a fit that has none of the last visits."""
    index = pd.read_csv(public("grades/ontario_bridge_index.csv")).query("bci > 0")
    whole = bd.fit_grades(index, **BRIDGES, allowed=MOVES).records
    rows = np.flatnonzero(~whole["unit"].duplicated(keep="last") & (whole["start"] == ""))
    grade = whole["grade"].map(THREE.index).to_numpy()
    seen, before = np.eye(3)[grade[rows]], grade[rows - 1]
    earlier = index.sort_values("year")
    earlier = earlier[
        earlier["bridge"].duplicated(keep="last") | ~earlier["bridge"].duplicated(keep=False)
    ]

    steps = np.setdiff1d(np.flatnonzero(whole["start"] == ""), rows)
    counts = pd.crosstab(grade[steps - 1], grade[steps], normalize="index").to_numpy()
    forecasts = {"no change": np.eye(3)[before], "shares of past steps": counts[before]}
    for name, options in {
        "fit": {},
        "misread": {"misread": True},
        "stages=3": {"stages": 3},
    }.items():
        posterior = core_of(bd.fit_grades(earlier, **BRIDGES, allowed=MOVES, **options))
        values = taken(posterior.values, slice(None, None, 100))
        forecasts[name] = Panel(whole, posterior.spec).expected(values, rows - 1, rows).mean(axis=0)
        print(name, [said.code for said in posterior.warnings])
    print(f"{len(rows)} bridges, of which {seen[before < 2, 2].sum():.0f} turned poor")
    for name, chances in forecasts.items():
        with np.errstate(divide="ignore"):
            log_loss = -np.log((chances * seen).sum(axis=1)).mean()
        brier, right = (
            ((chances - seen) ** 2).sum(axis=1).mean(),
            chances.argmax(axis=1) == grade[rows],
        )
        print(
            f"{name}: Brier {brier:.4f}, log loss {log_loss:.4f}, right {right.mean():.3f}, "
            f"expected to turn poor {chances[before < 2, 2].sum():.0f}"
        )


def speed():
    """In seconds of CPU. The first includes the imports."""
    cav = {"order": [1, 2, 3, 4], "failed": 4, "seed": 1}
    moves = [(1, 2), (1, 4), (2, 1), (2, 3), (2, 4), (3, 2), (3, 4)]

    def work_list(**options):
        fit = bd.fit_grades(
            public("grades/ontario_bridge_index.csv"), **BRIDGES, allowed=MOVES, **options
        )
        return str(bd.plan_fleet(model=fit, seed=1))

    jobs = {
        "cav": lambda: str(bd.fit_grades(public("grades/cav.csv"), **cav, allowed=moves)),
        "cav, misread": lambda: str(bd.fit_grades(public("grades/cav.csv"), **cav, misread=True)),
        "Ontario to a work list": work_list,
        "Ontario, misread, to a work list": lambda: work_list(misread=True),
    }
    before = 0.0
    for name, job in jobs.items():
        job()
        print(f"{name}: {time.process_time() - before:.1f} s", flush=True)
        before = time.process_time()


if __name__ == "__main__":
    for study in sys.argv[1:] or ["calibration", "checks", "bridges", "speed"]:
        {own.__name__: own for own in (calibration, checks, bridges, speed)}[study]()

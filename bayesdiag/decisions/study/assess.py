"""`assess`: from all the evidence about one machine to its three answers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol, runtime_checkable

import numpy as np

from bayesdiag.decisions.belief import Belief, Chances, DiagnosticTest, as_chances, belief_in_task
from bayesdiag.decisions.combining import after_belief, with_mode
from bayesdiag.decisions.decision import Costs, decide
from bayesdiag.decisions.forecast import Forecast, Forecaster
from bayesdiag.decisions.inspection import plan_inspection
from bayesdiag.decisions.study.assessment import Assessment
from bayesdiag.decisions.study.sources import fitted
from bayesdiag.errors import DataError, listed, one_of, probability
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.notices import Notice, labelled, no_effect
from bayesdiag.reading.clock import Clock
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.text import about, figure

View = tuple[str, ...]  # a source, and the separate failure modes that multiply it
STATED: View = ("stated prior",)


@runtime_checkable
class Instruments(Protocol):
    def availability(self) -> Estimate: ...


@runtime_checkable
class Aged(Protocol):
    @property
    def median_life(self) -> float | None: ...


def assess(
    *,
    name: str = "Assessment",
    lifetime: object = None,
    symptom: object = None,
    damage: object = None,
    instruments: object = None,
    test: object = None,
    age: object = None,
    in_data: bool = False,
    reading: object = None,
    reading_from: str | None = None,
    test_horizon: object = None,
    when_down: object = None,
    prior: object = None,
    task: object = None,
    costs: Costs | None = None,
    consequences: Costs | None = None,
    reliability: float = 0.95,
    separate: Sequence[str] = (),
    seed: int | None = None,
) -> Assessment:
    """Join whatever is known of one machine.

    Each of the five sources is a fit, or its records, or {"records": ..., option: ...} with the
    options of its `fit_` function; `instruments` may be their availability. `age` and `in_data`
    place the machine in its lifetime distribution. `reading` is today's, from `test`; `prior`
    gives the states' probabilities before it, beside or in place of the fits' chances over `task`.
    `test_horizon` is what the test's "unfit" means: failing within so long. Without it, the task.

    Lifetime, symptom and damage are taken as views of one failure mode: they are never
    multiplied, and the most cautious rules. Those listed in `separate` are failure modes of
    their own, and multiply each view. `reading_from` names the source whose records hold today's
    reading already, so that it is not used twice.
    """
    seed = settled_seed(seed)
    given = {
        "lifetime": lifetime,
        "symptom": symptom,
        "damage": damage,
        "instruments": instruments,
        "test": test,
    }
    stated_availability = isinstance(instruments, int | float | Estimate)
    fits = {
        source: fitted(source, evidence, seed)
        for source, evidence in given.items()
        if evidence is not None and not (source == "instruments" and stated_availability)
    }
    if not fits and prior is None:
        raise DataError(f"There is nothing to assess. Give any of {listed(given)}.")
    assumptions, missing, doubts, ignored = (list[str]() for _ in range(4))
    cores: dict[str, object] = {source: core_of(fit) for source, fit in fits.items()}
    diagnosis = core if isinstance(core := cores.get("test"), DiagnosticTest) else None
    forecasters = {source: core for source, core in cores.items() if isinstance(core, Forecaster)}
    if _holds_lifetimes(cores.get("symptom"), forecasters.get("lifetime")):
        ignored += no_effect("here, as the symptom fit holds the age", age=age, in_data=in_data)
        assumptions.append(Notice("lifetimes_held"))
        del forecasters["lifetime"]
        age = None
    elif "lifetime" not in forecasters:
        ignored += no_effect("without lifetime=", age=age, in_data=in_data)
    forecasts = _forecasts(forecasters, age, in_data, doubts)
    if reading_from is not None:
        one_of(
            "reading_from", reading_from, [source for source in forecasts if source != "lifetime"]
        )
    views = _views(forecasts, separate, assumptions)
    working = (
        log.availability()
        if isinstance(log := fits.get("instruments"), Instruments)
        else instruments
    )
    availability = working if isinstance(working, Estimate) else None

    if not views:
        asked = {"task": task, "test_horizon": test_horizon, "reliability": reliability != 0.95}
        ignored += no_effect("without lifetimes, readings or damages", **asked)
    elif task is not None and (reading is None or not diagnosis):
        ignored += no_effect("without reading= and test=", test_horizon=test_horizon)
    if len(forecasts) < 2:
        ignored += no_effect("without a second source", separate=bool(separate))

    beliefs: dict[View, Chances] = {}
    task = test_horizon if task is None else task
    if views and task is not None:
        beliefs = {view: belief_in_task(forecast, task) for view, forecast in views.items()}
        assumptions.append(Notice("unfit_means"))
    elif views and prior is not None:
        missing.append(Notice("only_prior_counts", sources=[*forecasts]))
        doubts.append(Notice("prior_left_out"))
    if prior is not None:
        states = ("fit", "unfit") if beliefs else diagnosis.states if diagnosis else None
        beliefs[STATED] = as_chances("prior", prior, states)
        if views and task is not None:
            views[STATED], beliefs[STATED] = _believed(views, task, beliefs[STATED], reliability)
    tested: dict[View, Chances] = {}  # over the test's horizon, where that is not the task
    if reading is not None and diagnosis and beliefs:
        for view, before in beliefs.items():
            if reading_from in view:
                assumptions.append(Notice("reading_held", source=reading_from, view=_name(view)))
                continue
            if view not in views:
                beliefs[view] = diagnosis.after(reading, before, working, when_down)
                continue
            length = views[view].clock.length
            ahead = length("task", task)
            horizon = ahead if test_horizon is None else length("test_horizon", test_horizon)
            before = before if horizon == ahead else belief_in_task(views[view], horizon)
            after = beliefs[view] = diagnosis.after(reading, before, working, when_down)
            views[view] = after_belief(views[view], horizon, after, "the reading")
            if horizon != ahead:
                tested[view] = after
            if test_horizon is None:
                doubts.append(Notice("test_horizon_assumed", task=horizon))
        if reading_from is None and {"symptom", "damage"} & set(fits):
            assumptions.append(Notice("reading_apart"))
        if working is None:
            assumptions.append(Notice("instruments_assumed"))
    else:
        needs = "a prior, or a fit and the task" if diagnosis else "the counts of the test"
        if reading is not None:
            missing.append(Notice("reading_not_used", needs=needs))
        ignored += no_effect(f"without {needs}", reading=reading)
        ignored += no_effect("unless a reading is used", reading_from=reading_from)

    for view, after in tested.items():
        in_task = belief_in_task(views[view], task)
        beliefs[view] = replace(
            in_task,
            warnings=(*after.warnings, *in_task.warnings),
            given=f"{after.given}, {in_task.given.lower()}",
            next_test=lambda _: None,  # its errors are known only for its own horizon
        )
    plans = {view: plan_inspection(forecast, reliability) for view, forecast in views.items()}
    set_by = min(plans, key=lambda view: plans[view].wait, default=None)
    if not plans:
        missing.append(Notice("no_inspection"))
    belief = _riskiest(beliefs, assumptions)
    if belief and views and task is not None:
        clock = next(iter(views.values())).clock
        belief = replace(belief, task=about(clock.length("task", task), clock.unit, 4))
    decision = None
    if belief is None:
        missing.append(Notice("no_state"))
        ignored += no_effect(
            "without a prior, or a fit and the task", costs=costs, consequences=consequences
        )
    elif costs is None and consequences is None:
        missing.append(Notice("no_costs"))
    else:
        if belief.next_test is None and diagnosis:
            belief = replace(belief, next_test=diagnosis.next_test(working, when_down))
        decision = decide(belief, costs, consequences=consequences)
    if not (diagnosis and belief and (reading is not None or decision)):
        stated = instruments if isinstance(instruments, int | float) else None
        ignored += no_effect(
            "unless a test is read, or valued by costs",
            test=test,
            instruments=stated,
            when_down=when_down,
        )
    elif working is None:
        ignored += no_effect("without instruments=", when_down=when_down)

    warnings = {
        said: labelled(source.capitalize(), said)
        for source, fit in fits.items()
        for said in fit.warnings
    }
    further = [
        *(plans[set_by].warnings if set_by else ()),
        *(belief.warnings if belief else ()),
        *ignored,
        *doubts,
    ]
    warnings |= {said: said for said in further if said not in warnings}
    return Assessment(
        str(name),
        plans[set_by] if set_by else None,
        _name(set_by) if set_by else None,
        {_name(view): plan for view, plan in plans.items()},
        availability,
        Belief(belief) if belief else None,
        decision,
        fits,
        tuple(assumptions),
        tuple(missing),
        tuple(warnings.values()),
        seed,
        _core=set_by or (),
    )


def _name(view: View) -> str:
    return " with ".join(view)


def _holds_lifetimes(symptom: object, lifetime: Forecaster | None) -> bool:
    """Other lifetimes than those in the symptom fit are evidence of their own."""
    held = symptom.median_life if isinstance(symptom, Aged) else None
    return bool(held and lifetime and np.isclose(held, lifetime.forecast(age=0.0).wait(0.5), 0.02))


def _forecasts(
    fits: Mapping[str, Forecaster], age: object, in_data: bool, doubts: list[str]
) -> dict[str, Forecast]:
    """Each source's, in one unit of time. `doubts` is told if they start from different moments."""
    forecasts = {
        source: fits[source].forecast() for source in ("symptom", "damage") if source in fits
    }
    units = {
        source: fits[source].clock.unit for source in (*forecasts, "lifetime") if source in fits
    }
    if len(named := set(units.values()) - {None}) > 1:
        raise DataError(
            f"The sources count time in {listed(sorted(named, key=str))}. Give them one time_unit."
        )
    unit = next(iter(named), None)
    ends = {
        source: figure(forecast.clock.moment(forecast.now))
        for source, forecast in forecasts.items()
    }
    undated = [forecast.now for forecast in forecasts.values() if forecast.clock.origin is None]
    if "lifetime" in fits:
        if age is None:
            age = max(undated, default=0.0)
            doubts.append(Notice("age_assumed", age=age))
        forecasts = {
            "lifetime": fits["lifetime"].forecast(
                age=Clock(unit).length("age", age), in_data=in_data
            ),
            **forecasts,
        }
    if age is not None and undated:
        ends["age"] = figure(Clock(unit).length("age", age))
    if len(set(ends.values())) > 1:
        shown = ", ".join(f"{source} {end}" for source, end in ends.items())
        doubts.append(Notice("sources_end_apart", ends=shown))
    return {
        source: replace(forecast, clock=replace(forecast.clock, unit=unit))
        for source, forecast in forecasts.items()
    }


def _views(
    forecasts: Mapping[str, Forecast], separate: Sequence[str], assumptions: list[str]
) -> dict[View, Forecast]:
    listed_apart = dict.fromkeys([separate] if isinstance(separate, str) else separate)
    modes = [one_of("A source in separate", source, forecasts) for source in listed_apart]
    if len(modes) == len(forecasts):
        modes = modes[1:]
    sources = [source for source in forecasts if source not in modes]
    if len(sources) > 1:
        assumptions.append(Notice("one_failure_mode", sources=sources))
    views: dict[View, Forecast] = {(source,): forecasts[source] for source in sources}
    for mode in modes:
        assumptions.append(Notice("separate_failure_mode", source=mode))
        views = {
            (*view, mode): with_mode(own, forecasts[mode], mode) for view, own in views.items()
        }
    return views


def _believed(
    views: Mapping[View, Forecast], task: object, stated: Chances, reliability: float
) -> tuple[Forecast, Chances]:
    """The stated chance of failing in the task, with its timing from the most cautious view."""
    found = []
    for view in views.values():
        weights = [own for own in (view.weights, stated.weights) if own is not None]
        belief = replace(stated, weights=np.prod(weights, axis=0) if weights else None)
        length = view.clock.length("task", task)
        found.append((after_belief(view, length, belief, "the stated prior"), belief))
    return min(found, key=lambda pair: pair[0].wait(probability("reliability", reliability)))


def _riskiest(beliefs: Mapping[View, Chances], assumptions: list[str]) -> Chances | None:
    if len(beliefs) < 2:
        return next(iter(beliefs.values()), None)
    view = max(beliefs, key=lambda view: beliefs[view]["unfit"].mean)
    assumptions.append(Notice("riskiest_view", view=_name(view)))
    return beliefs[view]

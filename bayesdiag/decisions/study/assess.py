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
from bayesdiag.reading.clock import Clock
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import core_of
from bayesdiag.text import about, figure

STATED = "stated prior"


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
    place the machine in its lifetime law. `reading` is today's, from `test`; `prior` gives the
    states' probabilities before it, beside or in place of the fits' chances over `task`.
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
        source: fitted(source, at, seed)
        for source, at in given.items()
        if at is not None and not (source == "instruments" and stated_availability)
    }
    if not fits and prior is None:
        raise DataError(f"There is nothing to assess. Give any of {listed(given)}.")
    assumptions: list[str] = []
    missing: list[str] = []
    cores: dict[str, object] = {source: core_of(fit) for source, fit in fits.items()}
    diagnosis = core if isinstance(core := cores.get("test"), DiagnosticTest) else None
    forecasters = {source: at for source, at in cores.items() if isinstance(at, Forecaster)}
    if _holds_lifetimes(cores.get("symptom"), forecasters.get("lifetime")):
        forecasters, age = {at: fit for at, fit in forecasters.items() if at != "lifetime"}, None
        assumptions.append(
            "The symptom fit holds the lifetimes and the age, so they are not counted again."
        )
    forecasts, doubts = _forecasts(forecasters, age, in_data)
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

    beliefs: dict[str, Chances] = {}
    task = test_horizon if task is None else task
    if task is not None:
        beliefs = {view: belief_in_task(forecast, task) for view, forecast in views.items()}
        if views:
            assumptions.append("Unfit means that the machine would not get through the task.")
    elif views and prior is not None:
        missing.append(
            f"The state and the decision rest on the stated prior. Give the task's length to have "
            f"{listed(forecasts)} count too."
        )
        doubts.append(
            "The wait leaves the stated prior out. Pass task=, the time that it is about."
        )
    if prior is not None:
        states = ("fit", "unfit") if beliefs else diagnosis.states if diagnosis else None
        beliefs[STATED] = as_chances("prior", prior, states)
        if views and task is not None:
            views[STATED], beliefs[STATED] = _believed(views, task, beliefs[STATED], reliability)
    tested: dict[str, Chances] = {}  # over the test's horizon, where that is not the task
    if reading is not None and diagnosis and beliefs:
        for view, before in beliefs.items():
            if reading_from in view.split(" with "):
                assumptions.append(
                    f"The {reading_from} records hold today's reading, so it is not applied to the "
                    f"{view} view again."
                )
                continue
            if view not in views:
                beliefs[view] = diagnosis.after(reading, before, working, when_down)
                continue
            length = views[view].clock.length
            ahead = length("task", task)
            span = ahead if test_horizon is None else length("test_horizon", test_horizon)
            before = before if span == ahead else belief_in_task(views[view], span)
            after = beliefs[view] = diagnosis.after(reading, before, working, when_down)
            views[view] = after_belief(views[view], span, after, "the reading")
            if span != ahead:
                tested[view] = after
            if test_horizon is None:
                doubts.append(
                    f"The test is taken to tell whether the machine fails within the task, "
                    f"{figure(span)}, so what the reading does to the wait depends on the task. "
                    "Pass test_horizon=, the time ahead that the test was validated for."
                )
        if reading_from is None and {"symptom", "damage"} & set(fits):
            assumptions.append(
                "Today's reading is a test of its own, and not in the machine's records. If it is "
                "in them, pass reading_from=."
            )
        if working is None:
            assumptions.append("With no log of the instruments, they are taken as always working.")
    elif reading is not None:
        missing.append(
            "The reading is not used: that needs "
            f"{'a prior, or a fit and the task' if 'test' in fits else 'the counts of the test'}."
        )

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
        missing.append("The next inspection needs lifetimes, symptom readings or damages.")
    belief = _riskiest(beliefs, assumptions)
    if belief and views and task is not None:
        clock = next(iter(views.values())).clock
        belief = replace(belief, task=about(clock.length("task", task), clock.unit, 4))
    decision = None
    if belief is None:
        missing.append(
            "The machine's state and the decision need a prior, or a fit and the task's length."
        )
    elif costs is None and consequences is None:
        missing.append("The decision needs the costs.")
    else:
        if belief.next_test is None and diagnosis:
            belief = replace(belief, next_test=diagnosis.next_test(working, when_down))
        decision = decide(belief, costs, consequences=consequences)

    warnings = {
        said: f"{source.capitalize()}: {said}"
        for source, fit in fits.items()
        for said in fit.warnings
    }
    further = [
        *(plans[set_by].warnings if set_by else ()),
        *(belief.warnings if belief else ()),
        *doubts,
    ]
    warnings |= {said: said for said in further if said not in warnings}
    return Assessment(
        str(name),
        plans.get(set_by or ""),
        set_by,
        plans,
        availability,
        Belief(belief) if belief else None,
        decision,
        fits,
        tuple(assumptions),
        tuple(missing),
        tuple(warnings.values()),
        seed,
    )


def _holds_lifetimes(symptom: object, lifetime: Forecaster | None) -> bool:
    """Other lifetimes than those in the symptom fit are evidence of their own."""
    held = symptom.median_life if isinstance(symptom, Aged) else None
    return bool(held and lifetime and np.isclose(held, lifetime.forecast(age=0.0).wait(0.5), 0.02))


def _forecasts(
    fits: Mapping[str, Forecaster], age: object, in_data: bool
) -> tuple[dict[str, Forecast], list[str]]:
    """Each source's, in one unit of time, and any doubt that they start from one moment."""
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
    unit, doubts = next(iter(named), None), []
    ends = {source: figure(at.clock.moment(at.now)) for source, at in forecasts.items()}
    undated = [at.now for at in forecasts.values() if at.clock.origin is None]
    if "lifetime" in fits:
        if age is None:
            age = max(undated, default=0.0)
            doubts.append(
                f"No age was given, so the lifetimes are read at age {figure(age)}. Pass age=."
            )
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
        doubts.append(
            f"The sources end at different times ({shown}), and each wait counts from its own. "
            "Bring the records up to today."
        )
    return {
        source: replace(at, clock=replace(at.clock, unit=unit)) for source, at in forecasts.items()
    }, doubts


def _views(
    forecasts: Mapping[str, Forecast], separate: Sequence[str], assumptions: list[str]
) -> dict[str, Forecast]:
    modes = [
        one_of("A source in separate", at, forecasts)
        for at in dict.fromkeys([separate] if isinstance(separate, str) else separate)
    ]
    if len(modes) == len(forecasts):
        modes = modes[1:]
    views = {source: at for source, at in forecasts.items() if source not in modes}
    if len(views) > 1:
        assumptions.append(
            f"The sources ({', '.join(views)}) are views of one failure mode. They are not "
            "multiplied: the most cautious rules."
        )
    for mode in modes:
        assumptions.append(
            f"The {mode} evidence is of a separate, independent failure mode, so its reliability "
            "multiplies the rest."
        )
        views = {
            f"{view} with {mode}": with_mode(at, forecasts[mode], mode)
            for view, at in views.items()
        }
    return views


def _believed(
    views: Mapping[str, Forecast], task: object, stated: Chances, reliability: float
) -> tuple[Forecast, Chances]:
    """The stated chance of failing in the task, with its timing from the most cautious view."""
    found = []
    for view in views.values():
        weights = [at for at in (view.weights, stated.weights) if at is not None]
        belief = replace(stated, weights=np.prod(weights, axis=0) if weights else None)
        span = view.clock.length("task", task)
        found.append((after_belief(view, span, belief, "the stated prior"), belief))
    return min(found, key=lambda at: at[0].wait(probability("reliability", reliability)))


def _riskiest(beliefs: Mapping[str, Chances], assumptions: list[str]) -> Chances | None:
    if len(beliefs) < 2:
        return next(iter(beliefs.values()), None)
    view = max(beliefs, key=lambda at: beliefs[at]["unfit"].mean)
    assumptions.append(
        f"The state and the decision follow the {view} view, which gives the highest risk."
    )
    return beliefs[view]

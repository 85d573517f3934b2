"""`assess`: from all the evidence about one machine to its three answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, runtime_checkable

import numpy as np

from bayesdiag.decisions.belief import Belief, Chances, DiagnosticTest, as_chances, belief_in_task
from bayesdiag.decisions.combining import after_belief, with_mode
from bayesdiag.decisions.decision import Costs, Decision, decide
from bayesdiag.decisions.forecast import Forecast, Forecaster
from bayesdiag.decisions.inspection import InspectionPlan, plan_inspection
from bayesdiag.decisions.study.sources import fitted
from bayesdiag.errors import DataError, listed, one_of, probability
from bayesdiag.inference.sampling import settled_seed
from bayesdiag.notices import Notice, labelled, no_effect
from bayesdiag.reading.clock import Clock
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate
from bayesdiag.results.facade import Facade, core_of
from bayesdiag.results.fit import AnyFit
from bayesdiag.text import Text, about, figure

View = tuple[str, ...]  # a source, and the separate failure modes that multiply it
STATED: View = ("stated prior",)


@runtime_checkable
class Instruments(Protocol):
    def availability(self) -> Estimate: ...


@runtime_checkable
class Aged(Protocol):
    @property
    def median_life(self) -> float | None: ...


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Facade[tuple[str, ...]]):
    """The answers for one machine, as `assess` returns them.

    An answer that cannot be given is None, and `missing` says why.

    Attributes
    ----------
    name : str
        The machine's name.
    plan : InspectionPlan or None
        The earliest of `plans`.
    set_by : str or None
        The name of the view that asks for it.
    plans : mapping
        The inspection that each view of the machine asks for.
    availability : Estimate or None
        That of the instruments.
    credibility : Belief or None
        Each state's probability after today's reading, under the view that gives the highest risk.
    decision : Decision or None
        The best action, given that belief.
    fits : mapping
        The fit of each source.
    assumptions : tuple of str
        How the sources were combined.
    missing : tuple of str
        Why some answers could not be given.
    warnings : tuple of str
        Reasons to distrust the answer.
    seed : int
        The seed that repeats this assessment.
    """

    name: str
    plan: InspectionPlan | None
    set_by: str | None
    plans: Mapping[str, InspectionPlan]
    availability: Estimate | None
    credibility: Belief | None
    decision: Decision | None
    fits: Mapping[str, AnyFit]
    assumptions: tuple[str, ...]
    missing: tuple[str, ...]
    warnings: tuple[str, ...]
    seed: int
    _core: tuple[str, ...] = field(default=(), kw_only=True)  # the sources that set the plan

    def summary(self) -> Text:
        """Give the answers in plain words, with the assumptions and the warnings."""
        return upward.summary(self)

    def report(self, path: upward.Path) -> None:
        """Write the assessment as one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            The HTML file to write.
        """
        upward.report(self, path)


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
    """Combine all that is known of one machine into an inspection and a decision.

    Each of the five sources is a fit, or its records, or `{"records": ..., option: ...}` with the
    options of its `fit_` function. Lifetime, symptom and damage are taken as views of one failure
    mode: they are never multiplied, and the most cautious one rules.

    Parameters
    ----------
    name : str, default "Assessment"
        The machine's name.
    lifetime, symptom, damage : optional
        The lives of its kind, its own readings, and its own damages.
    instruments : optional
        The outage log of the test's instruments, or their availability.
    test : optional
        What a test reads in each state, as for `fit_diagnosis`.
    age : float, optional
        The machine's age, for `lifetime`.
    in_data : bool, default False
        Whether the lifetime records already hold this machine as running at that age.
    reading : optional
        Today's reading of the test.
    reading_from : {"symptom", "damage"}, optional
        The source whose records already hold that reading, so that it is not used twice.
    test_horizon : float, optional
        The test's "unfit" means failing within this time. Without it, the task stands in.
    when_down : mapping, optional
        The chance of each reading while the instruments are down.
    prior : mapping, optional
        The states' probabilities before the reading, beside or in place of the fits' chances over
        the task.
    task : float, optional
        The length of the job ahead.
    costs, consequences : mapping, optional
        One or the other, as for `decide`.
    reliability : float, default 0.95
        The probability of getting through the wait, with all uncertainty included.
    separate : list of str, optional
        The sources that are independent failure modes. They multiply each view.
    seed : int, optional
        Makes the answer repeatable. Without one, a seed is drawn and kept with the result.

    Returns
    -------
    Assessment

    Examples
    --------
    >>> import bayesdiag as bd
    >>> lives = {"records": bd.example("ball_bearings"), "family": "weibull"}
    >>> costs = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
    >>> study = bd.assess(lifetime=lives, age=60, task=20, costs=costs, seed=1)
    >>> study.set_by, study.decision.best
    ('lifetime', 'service')
    """
    asked, seed = dict(locals()), settled_seed(seed)
    sources = ("lifetime", "symptom", "damage", "instruments", "test")
    is_stated = isinstance(instruments, int | float | Estimate)
    fits = {
        source: fitted(source, asked[source], seed)
        for source in sources
        if asked[source] is not None and not (source == "instruments" and is_stated)
    }
    if not fits and prior is None:
        raise DataError(f"There is nothing to assess. Give any of {listed(sources)}.")
    assumptions, missing, doubts = list[str](), list[str](), list[str]()
    cores: dict[str, object] = {source: core_of(fit) for source, fit in fits.items()}
    diagnosis = core if isinstance(core := cores.get("test"), DiagnosticTest) else None
    forecasters = {source: core for source, core in cores.items() if isinstance(core, Forecaster)}
    if _holds_lifetimes(cores.get("symptom"), forecasters.get("lifetime")):
        assumptions.append(Notice("lifetimes_held"))
        del forecasters["lifetime"]
        age = None
    forecasts = _forecasts(forecasters, age, in_data, doubts)
    if reading_from is not None:
        holders = [source for source in forecasts if source != "lifetime"]
        one_of("reading_from", reading_from, holders)
    views = _views(forecasts, separate, assumptions)
    log = fits.get("instruments")
    working = log.availability() if isinstance(log, Instruments) else instruments
    availability = working if isinstance(working, Estimate) else None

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
                in_task = belief_in_task(views[view], task)
                beliefs[view] = replace(
                    in_task,
                    warnings=(*after.warnings, *in_task.warnings),
                    given=f"{after.given}, {in_task.given.lower()}",
                    next_test=lambda _: None,  # its errors are known only for its own horizon
                )
            if test_horizon is None:
                doubts.append(Notice("test_horizon_assumed", task=horizon))
        if reading_from is None and {"symptom", "damage"} & set(fits):
            assumptions.append(Notice("reading_apart"))
        if working is None:
            assumptions.append(Notice("instruments_assumed"))
    elif reading is not None:
        needs = "a prior, or a fit and the task" if diagnosis else "the counts of the test"
        missing.append(Notice("reading_not_used", needs=needs))

    plans = {view: plan_inspection(forecast, reliability) for view, forecast in views.items()}
    set_by = min(plans, key=lambda view: plans[view].wait, default=None)
    plan = plans[set_by] if set_by else None
    if not plans:
        missing.append(Notice("no_inspection"))
    belief = _riskiest(beliefs, assumptions)
    if belief and views and task is not None:
        clock = next(iter(views.values())).clock
        belief = replace(belief, task=about(clock.length("task", task), clock.unit, 4))
    decision = None
    if belief is None:
        missing.append(Notice("no_state"))
    elif costs is None and consequences is None:
        missing.append(Notice("no_costs"))
    else:
        if belief.next_test is None and diagnosis:
            belief = replace(belief, next_test=diagnosis.next_test(working, when_down))
        decision = decide(belief, costs, consequences=consequences)

    is_read = reading is not None and diagnosis and belief
    is_tested = is_read or (diagnosis and decision)
    needed: dict[str, tuple[object, str]] = {  # whether it is there, and the keywords that need it
        "lifetimes that no other fit holds": ("lifetime" in forecasts, "age in_data"),
        "lifetimes, readings or damages": (views, "task test_horizon reliability"),
        "a second source": (len(forecasts) > 1, "separate"),
        "a prior, or a fit and the task": (belief, "costs consequences"),
        "a test, and a belief to update": (is_read, "reading reading_from"),
        "a reading": (is_read or asked["task"] is None or not views, "test_horizon"),
        "a reading, or costs to value a test by": (is_tested, "test when_down"),
        "a test that is used": (is_tested or availability, "instruments"),
        "instruments=": (working is not None or not is_tested, "when_down"),
    }
    asked |= {"reliability": reliability != 0.95, "separate": bool(separate)}
    ignored = [
        said
        for what, (is_there, keywords) in needed.items()
        for said in no_effect(f"without {what}", **{key: asked[key] for key in keywords.split()})
        if not is_there
    ]
    warnings = {
        said: labelled(source.capitalize(), said)
        for source, fit in fits.items()
        for said in fit.warnings
    }
    answers = [answer for answer in (plan, belief) if answer]
    further = [*(said for answer in answers for said in answer.warnings), *ignored, *doubts]
    warnings |= {said: said for said in further if said not in warnings}
    return Assessment(
        str(name),
        plan,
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
            doubts.append(Notice("age_assumed", age=(age, unit)))
        by_age = fits["lifetime"].forecast(age=Clock(unit).length("age", age), in_data=in_data)
        forecasts = {"lifetime": by_age, **forecasts}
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

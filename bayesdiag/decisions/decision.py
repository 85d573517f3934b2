"""Service now (d1) or run the job (d2): Girtler's eq. 2, for any states and actions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesdiag.decisions.belief import Belief, Chances, DiagnosticTest, as_chances, belief_in_task
from bayesdiag.decisions.forecast import Forecaster
from bayesdiag.errors import DataError, finite, listed
from bayesdiag.notices import no_effect
from bayesdiag.numerics import Array
from bayesdiag.reading.headers import text_of
from bayesdiag.results import upward
from bayesdiag.results.estimate import Estimate, estimate
from bayesdiag.results.facade import Facade, core_of

Costs = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Decision(upward.Worded):
    """The action of least expected cost, or of greatest expected consequence.

    Attributes
    ----------
    best : str
        That action.
    expected : mapping
        Each action's expected cost or consequence, as a float.
    cost : mapping
        The same as an `Estimate`, with its band.
    p_best : float
        The share of draws in which `best` is best. Near 0.5, more records could change the choice.
    break_even : float or None
        The nearest probability of the unfit state at which another action takes over, or None if
        none does.
    value_of_information : float
        What knowing the state would save, and so the most that any test could be worth.
    value_of_test : float or None
        What one more reading would save, if there is a test.
    classic : str or None
        The action that the classic estimates choose.
    belief : Belief
        The probability of each state.
    warnings : tuple of str
        Reasons to distrust the answer.
    table : pandas.DataFrame
        The cost or consequence of each action in each state.
    measure : {"cost", "consequence"}
        Which of the two the figures are.
    unfit : str
        The state that is feared.
    """

    best: str
    expected: Mapping[str, float]
    cost: Mapping[str, Estimate]
    p_best: float
    break_even: float | None
    value_of_information: float
    value_of_test: float | None
    classic: str | None
    belief: Belief
    warnings: tuple[str, ...]
    table: pd.DataFrame
    measure: str
    unfit: str

    def plot(self, *, ax: upward.Axes = None) -> upward.Axes:
        """Draw each action's expected cost against the probability of the unfit state.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return upward.plot(self, None, ax)


def decide(
    evidence: object,
    costs: Costs | None = None,
    *,
    consequences: Costs | None = None,
    task: object = None,
    test: object = None,
    availability: float | Estimate | None = None,
    **when: object,
) -> Decision:
    """Choose the action of least expected cost, such as to service now or to run a job.

    Parameters
    ----------
    evidence : Belief, mapping, Fit or System
        Each state's probability; or anything that forecasts one machine, which includes what
        `from_draws` returns. A forecast has the states "fit", which gets through the task, and
        "unfit".
    costs : mapping, optional
        `costs[action][state]`, to be minimised.
    consequences : mapping, optional
        Gains in the same form, to be maximised. Give these or `costs`.
    task : float, optional
        The length of the job. A forecast needs it.
    test : DiagnosisFit, optional
        A test whose next reading is to be valued. A belief from `credibility` brings its own.
    availability : float or Estimate, optional
        The chance that the instruments of that test work.
    **when
        What places the machine in its forecast, such as `age`.

    Returns
    -------
    Decision

    Examples
    --------
    >>> import bayesdiag as bd
    >>> costs = {"service": {"fit": 10, "unfit": 12}, "run": {"fit": 0, "unfit": 100}}
    >>> choice = bd.decide({"fit": 0.75, "unfit": 0.25}, costs)
    >>> choice.best, choice.expected
    ('service', {'service': 10.5, 'run': 25.0})
    """
    if (costs is None) == (consequences is None):
        raise DataError("Give either costs= (less is better) or consequences= (more is better).")
    noun, sign = ("cost", 1) if costs is not None else ("consequence", -1)
    given = costs if costs is not None else consequences
    belief = _belief(evidence, task, when)
    next_test = belief.next_test
    if isinstance(test, Facade) and isinstance(diagnosis := core_of(test), DiagnosticTest):
        next_test = diagnosis.next_test(availability)
    elif test is not None:
        raise DataError("test must be what fit_diagnosis returns.")
    elif availability is not None:
        raise DataError("availability= goes with test=.")

    actions, amounts = _checked(given, noun, belief.states)
    loss = sign * amounts
    by_draw = belief.draws @ loss.T
    chances, expected = belief.mean, belief.average(by_draw)
    best, p_best = _least(belief, by_draw)
    classic = None if belief.classic is None else loss @ belief.classic
    costliest = int(loss.max(axis=0).argmax())
    unfit = belief.states.index("unfit") if "unfit" in belief.states else costliest

    value_of_test = None
    if next_test is not None and (results := next_test(belief)) is not None:
        joint = belief.average(belief.draws[:, :, None] * results)
        value_of_test = max(float(expected[best] - (loss @ joint).min(axis=0).sum()), 0.0)
    unvalued = {"test": test, "availability": availability} if value_of_test is None else {}
    ignored = no_effect("where a test has too many results to value", **unvalued)
    return Decision(
        best=actions[best],
        expected=dict(zip(actions, (sign * expected).tolist(), strict=True)),
        cost={
            action: estimate(
                f"{noun} of {action}",
                sign * by_draw[:, place],
                classic=None if classic is None else sign * classic[place],
                weights=belief.weights,
            )
            for place, action in enumerate(actions)
        },
        p_best=p_best,
        break_even=_break_even(loss[best] - loss, chances, unfit),
        value_of_information=max(float(expected[best] - chances @ loss.min(axis=0)), 0.0),
        value_of_test=value_of_test,
        classic=None if classic is None else actions[int(classic.argmin())],
        belief=Belief(belief),
        warnings=(*belief.warnings, *ignored),
        table=pd.DataFrame(amounts, actions, list(belief.states)),
        measure=noun,
        unfit=belief.states[unfit],
    )


def cheapest(belief: Chances, costs: Costs) -> tuple[str, float]:
    """Only the `best` and `p_best` of a decision, for a row of a plan."""
    actions, loss = _checked(costs, "cost", belief.states)
    best, p_best = _least(belief, belief.draws @ loss.T)
    return actions[best], p_best


def _least(belief: Chances, by_draw: Array) -> tuple[int, float]:
    best = int(belief.average(by_draw).argmin())
    return best, min(float(belief.average(by_draw[:, best] <= by_draw.min(axis=1))), 1.0)


def _belief(evidence: object, task: object, when: Mapping[str, object]) -> Chances:
    if isinstance(evidence, Facade) and isinstance(fitted := core_of(evidence), Forecaster):
        if task is None:
            raise DataError("To decide from a fit, give the length of the job as task=.")
        return belief_in_task(fitted.forecast(**when), task)
    if task is not None or when:
        raise DataError(
            f"{listed(when or ['task'])} goes with a lifetime, symptom or damage fit only."
        )
    return as_chances("The evidence", evidence)


def others_shares(chances: Array, unfit: int) -> Array:
    """How the remaining probability is split as that of the unfit state is varied."""
    others = np.where(np.arange(len(chances)) == unfit, 0, chances + 1e-300)
    return others / others.sum()


def _break_even(gaps: Array, chances: Array, unfit: int) -> float | None:
    """`gaps` is the best action's loss less each action's, over (actions, states)."""
    if_fit, if_unfit = gaps @ others_shares(chances, unfit), gaps[:, unfit]
    crosses = (if_fit * if_unfit <= 0) & (if_fit != if_unfit)
    ties = if_fit[crosses] / (if_fit - if_unfit)[crosses]
    return min(ties.tolist(), key=lambda tie: abs(tie - chances[unfit]), default=None)


def _checked(given: object, noun: str, states: tuple[str, ...]) -> tuple[list[str], Array]:
    if not isinstance(given, Mapping) or len(given) < 2 or len(states) < 2:
        raise DataError(
            f"{noun}s needs two actions or more, over two states or more, as in "
            "{'service': {'fit': 10, 'unfit': 12}, 'run': {'fit': 0, 'unfit': 100}}."
        )
    rows = []
    for action, by_state in given.items():
        stated = by_state.items() if isinstance(by_state, Mapping) else ()
        named = {text_of(state): amount for state, amount in stated}
        if set(named) != set(states):
            raise DataError(f"{action!r} needs one {noun} for each of the states {listed(states)}.")
        rows.append(
            [finite(f"The {noun} of {action!r} when {state}", named[state]) for state in states]
        )
    return list(given), np.array(rows)

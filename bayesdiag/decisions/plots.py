"""The plot of a decision."""

from itertools import cycle

import numpy as np

from bayesdiag.decisions.decision import Decision, others_shares
from bayesdiag.results.canvas import RECORDS, SERIES, named
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.text import chance, percent


def expected_cost(decision: Decision, ax: Axes) -> None:
    belief, table = decision.belief, decision.table
    risk, task = belief[decision.unfit], core_of(belief).task
    others = others_shares(core_of(belief).mean, belief.states.index(decision.unfit))
    # Show the stretch in which this machine and the turning point lie.
    end = min(1.0, 2 * max(risk.interval()[1], decision.break_even or 0.5))
    chances = np.array([0, end])
    for (action, costs), colour in zip(table.iterrows(), cycle(SERIES)):
        line = (1 - chances) * (costs @ others) + chances * costs[decision.unfit]
        ax.plot(chances, line, color=colour, linewidth=2, label=named(str(action)))
    ax.axvspan(*risk.interval(), color=RECORDS, alpha=0.1, linewidth=0)
    ax.axvline(risk.mean, color=RECORDS, label=f"This machine, {chance(risk.mean)}, with 90% band")
    if (turn := decision.break_even) is not None:
        ax.axvline(turn, color=RECORDS, linestyle=":", label=f"Break-even, {chance(turn)}")
    ax.xaxis.set_major_formatter(lambda share, _: percent(share))
    ax.set(
        xlim=(0, end),
        xlabel=f"Risk of a failure in {task}" if task else f"Probability of {decision.unfit}",
        ylabel=f"Expected {decision.measure}",
        title=f"Expected {decision.measure} of each action",
    )


PLOTS = {"cost": expected_cost}

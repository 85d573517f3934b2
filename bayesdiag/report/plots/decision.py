"""The plot of a decision."""

from itertools import cycle
from typing import Any

import numpy as np

from bayesdiag.planning.decision import Decision, others_shares
from bayesdiag.report.plots.canvas import RECORDS, SERIES, named
from bayesdiag.results.text import percent


def expected_cost(decision: Decision, ax: Any) -> None:
    belief, table = decision.belief, decision._table
    risk = belief[decision._unfit]
    others = others_shares(belief._average(belief._chances), belief.states.index(decision._unfit))
    # Show the stretch in which this machine and the turning point lie.
    end = min(1.0, 2 * max(risk.interval()[1], decision.break_even or 0.5))
    chances = np.array([0, end])
    for (action, costs), colour in zip(table.iterrows(), cycle(SERIES)):
        line = (1 - chances) * (costs @ others) + chances * costs[decision._unfit]
        ax.plot(chances, line, color=colour, linewidth=2, label=named(str(action)))
    ax.axvspan(*risk.interval(), color=RECORDS, alpha=0.1, linewidth=0)
    ax.axvline(risk.mean, color=RECORDS, label=f"This machine, {percent(risk.mean)}, with 90% band")
    if decision.break_even is not None:
        ax.axvline(
            decision.break_even,
            color=RECORDS,
            linestyle=":",
            label=f"Break-even, {percent(decision.break_even)}",
        )
    ax.xaxis.set_major_formatter(lambda share, _: percent(share))
    ax.set(
        xlim=(0, end),
        xlabel=f"Probability of {decision._unfit}",
        ylabel=f"Expected {decision._noun}",
        title=f"Expected {decision._noun} of each action",
    )


PLOTS = {"cost": expected_cost}

"""Booking by a rule, one machine after another."""

from collections.abc import Iterable

import numpy as np

from bayesdiag.decisions.schedule.program import Program
from bayesdiag.numerics import Array


def soonest(program: Program, choices: Array, machines: Iterable[int]) -> Array:
    """Each goes into the first stop that it may, and that has room."""
    choices = choices.copy()
    for machine in machines:
        choices[machine] = program.left
        free = program.fits(choices, machine) & program.allowed[machine, :-1]
        choices[machine] = free.argmax() if free.any() else program.left
    return choices


def earliest_due_first(program: Program, choices: Array, dues: Array, times: Array) -> Array:
    """Each goes into the last stop with room before it is due, or else the first after."""
    choices, count = choices.copy(), np.isfinite(dues).sum()
    for machine in np.argsort(dues, kind="stable")[:count]:
        if len(free := np.flatnonzero(program.fits(choices, machine))):
            choices[machine] = max(free[times[free] <= dues[machine]], default=free[0])
    return choices


def highest_risk_first(program: Program, choices: Array, risks: Array, allowed: float) -> Array:
    """Each stop takes the riskiest of those whose risk by the next is over that allowed.

    `risks` is over (machine, stop).
    """
    choices = choices.copy()
    for stop, by_next in enumerate(risks.T):
        waiting = np.flatnonzero((by_next > allowed) & (choices == program.left))
        for machine in waiting[np.argsort(-by_next[waiting], kind="stable")]:
            if program.fits(choices, machine)[stop]:
                choices[machine] = stop
    return choices

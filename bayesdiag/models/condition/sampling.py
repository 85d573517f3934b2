"""From readings and priors to the model's arguments, and to its draws."""

from dataclasses import replace

import numpy as np

from bayesdiag.inference.draws import Draws
from bayesdiag.inference.problem import Problem
from bayesdiag.inference.sampling import Hints, draw_posterior
from bayesdiag.models.condition.records import Terms
from bayesdiag.models.condition.spec import ConditionPrior, ConditionSpec

# NUTS starts about one score from the origin. Were that a whole prior sd of these, it would
# settle on a minor peak where every reading is a damage.
STEPS_TO_AN_SD = {"a": 20, "b": 20, "background": 20, "noise": 5}


def sample(terms: Terms, spec: ConditionSpec, method: str) -> Draws:
    # Large rises may be noise or damages, and each reading of them is a peak of its own.
    prior, rise = _in_fine_steps(spec.prior), terms.rise
    quiet = rise[rise <= np.quantile(rise[rise > 0], 0.5, method="lower")]
    noise = max(quiet.std(), quiet.mean() / 10)
    guesses = {"background": np.median(quiet), "noise": noise, "jump_ratio": rise.max() / noise}
    with np.errstate(all="ignore"):  # a guess may lie outside its prior
        as_damages = [
            at.scoring.score(guesses[name]) if name in guesses else 0
            for name, at in vars(prior).items()
        ]
    starts = np.array([np.zeros(len(as_damages)), np.nan_to_num(as_damages, posinf=0, neginf=0)])
    return draw_posterior(problem(terms, spec), method, spec.seed, Hints(starts))


def problem(terms: Terms, spec: ConditionSpec) -> Problem:
    from bayesdiag.models.condition.model import condition_model  # PyMC is slow to import

    return Problem(condition_model, (_in_fine_steps(spec.prior), terms))


def _in_fine_steps(prior: ConditionPrior) -> ConditionPrior:
    finer = {}
    for name, steps in STEPS_TO_AN_SD.items():
        own = getattr(prior, name)
        finer[name] = replace(own, scoring=replace(own.scoring, width=own.scoring.width / steps))
    return replace(prior, **finer)

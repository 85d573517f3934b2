"""An engineer's figures for the states."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bayesdiag.errors import DataError, one_of, positive
from bayesdiag.priors.prior import Z_90
from bayesdiag.priors.statements import Statements, as_mapping, statement
from bayesdiag.reading.headers import text_of

_BY_STATE = ("mean", "shape", "sigma")


@dataclass(frozen=True)
class EngineersFigures:
    mean: Statements = field(default_factory=dict)  # each of these is by state
    shape: Statements = field(default_factory=dict)
    sigma: Statements = field(default_factory=dict)
    shares: dict[str, dict[str, float]] = field(default_factory=dict)
    spells: float = 0.0  # what each plain number is worth

    @classmethod
    def of(cls, prior: object) -> Self:
        given, by_state = as_mapping(prior, "sojourn"), {}
        for name, figures in given.items():
            if one_of("A sojourn prior's name", name, (*_BY_STATE, "shares", "spells")) == "spells":
                continue
            if not isinstance(figures, Mapping):
                raise DataError(
                    f"The prior's {name!r} maps each state to its figure, not {figures!r}."
                )
            by_state[name] = {text_of(state): said for state, said in figures.items()}
        mean, shape, sigma = (
            {state: statement(name, said) for state, said in by_state.get(name, {}).items()}
            for name in _BY_STATE
        )
        if "spells" not in given and ("shares" in given or float in map(type, mean.values())):
            raise DataError(
                "Say how far the prior's figures are trusted: 'spells': 10 makes each worth ten "
                "observed spells."
            )
        shares = {state: _shares(state, said) for state, said in by_state.get("shares", {}).items()}
        spells = positive("The prior's 'spells'", given["spells"]) if "spells" in given else 0.0
        return cls(mean, shape, sigma, shares, spells)

    def of_state(self, state: str) -> Statements:
        """What they say of one state's sojourn, as for a lifetime."""
        said = {name: given[state] for name in _BY_STATE if state in (given := getattr(self, name))}
        if isinstance(said.get("mean"), float):
            # As n exponential spells would fix it: to 1 / sqrt(n) on the log scale.
            mean, reach = (
                positive(f"The mean time of {state!r}", said["mean"]),
                np.exp(Z_90 / np.sqrt(self.spells)),
            )
            said["mean"] = mean / reach, mean * reach
        return said


def _shares(state: str, given: object) -> dict[str, float]:
    by_target = given if isinstance(given, Mapping) else {}
    shares = {
        text_of(target): positive(f"A share of {state!r}", share)
        for target, share in by_target.items()
    }
    if not np.isclose(sum(shares.values()), 1, atol=0.011):
        raise DataError(
            f"The shares of {state!r} must map its next states to figures that sum to 1."
        )
    return shares

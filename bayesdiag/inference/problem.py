"""What is sampled, and what comes back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayesdiag.numerics import Array

DRAWS = 4000


@dataclass(frozen=True)
class Problem:
    """A PyMC model, split so that one prepared graph serves every data set of its structure.

    `build(data, *structure)` returns the model, with every entry of `data` that it uses in a
    `pm.Data` of that name. The structure alone fixes the shapes of parameters and deterministics.
    """

    build: Callable[..., Any]
    structure: tuple[Hashable, ...]
    data: Mapping[str, Any]

    def model(self) -> Any:
        return self.build(self.data, *self.structure)

    # Problems that differ only in their data are one key to the caches of prepared graphs.
    def __hash__(self) -> int:
        return hash((self.build, self.structure))

    def __eq__(self, other: Any) -> bool:
        return (self.build, self.structure) == (other.build, other.structure)


@dataclass(frozen=True)
class Diagnostics:
    """The way a posterior was computed, and how well that went."""

    method: str  # "importance", "nuts" or "exact"
    ess: float  # how many independent draws these are worth
    pareto_k: float | None = None
    r_hat: float | None = None
    divergences: int | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        faults = [
            fault
            for fault, found in (
                (f"its chains disagree (R-hat {self.r_hat or 0:.3f})", (self.r_hat or 1) > 1.01),
                (f"its draws are worth only {self.ess:.0f} independent ones", not self.ess >= 400),
                (
                    f"{self.divergences} of its steps diverged",
                    (self.divergences or 0) > DRAWS / 400,
                ),
            )
            if found
        ]
        if not faults:
            return ()
        return (
            f"The sampler did not converge: {' and '.join(faults)}. Do not rely on these bands; "
            "a firmer prior or a simpler model usually helps.",
        )

    def __str__(self) -> str:
        worth = f"worth {self.ess:.0f} independent draws"
        if self.method == "importance":
            return f"importance resampling, {worth} (Pareto k {self.pareto_k:.2f})"
        if self.method == "nuts":
            return f"NUTS, {worth} (R-hat {self.r_hat:.3f}, {self.divergences} divergences)"
        return f"exact sampling, {worth}"


@dataclass(frozen=True)
class Posterior:
    values: Mapping[str, Array]  # free variables and deterministics; draws on the first axis
    diagnostics: Diagnostics
    chains: int = 1


def side_by_side(parts: Sequence[Posterior], values: Mapping[str, Array]) -> Posterior:
    """Draws put together from independent posteriors, with the worst of their diagnostics."""

    def worst(name: str) -> Any:
        found = [getattr(part.diagnostics, name) for part in parts]
        return max((at for at in found if at is not None), default=None)

    methods = {part.diagnostics.method for part in parts}
    diagnostics = Diagnostics(
        "nuts" if "nuts" in methods else "importance",
        min(part.diagnostics.ess for part in parts),
        *map(worst, ("pareto_k", "r_hat", "divergences")),
    )
    return Posterior(values, diagnostics, min(part.chains for part in parts))

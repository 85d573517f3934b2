"""The kinds of fit. A new model is one folder with the usual files, and one entry here.

Folders are loaded when they are needed, so a script pays only for the models that it uses.
"""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import Any, NamedTuple

from bayesdiag.checking.critic import Critic
from bayesdiag.decisions.route import Route
from bayesdiag.results.description import Describer
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit
from bayesdiag.results.posterior import Posterior, Specification


class Kind(NamedTuple):
    name: str  # the folder, and the start of its classes' names
    fitted_by: str  # the public function
    source: str | None = None  # the keyword of `assess` that takes it
    has_points: bool = False  # whether its folder has a `route`, for `plan_fleet`

    @property
    def fitter(self) -> Callable[..., AnyFit]:
        return resolve_name(f"bayesdiag.models.{self.fitted_by}")

    @property
    def fit_class(self) -> type[AnyFit]:
        return self._member("fit", f"{self.name.title()}Fit")

    @property
    def posterior_class(self) -> type[Posterior[Specification]]:
        return self._member("posterior", f"{self.name.title()}Posterior")

    @property
    def spec_class(self) -> type[Specification]:
        return self._member("spec", f"{self.name.title()}Spec")

    @property
    def describer(self) -> Describer:
        return self._member("description", "")

    @property
    def critic_class(self) -> type[Critic[Posterior[Specification]]]:
        return self._member("criticism", f"{self.name.title()}Critic")

    @property
    def plots(self) -> Mapping[str, Callable[..., None]]:
        return self._member("plots", "PLOTS")

    @property
    def route(self) -> Route | None:
        return self._member("route", "") if self.has_points else None

    def _member(self, module: str, name: str) -> Any:
        return resolve_name(f"bayesdiag.models.{self.name}.{module}:{name}")


# A saved file names one of these, and never a class.
KINDS = {
    kind.name: kind
    for kind in (
        Kind("lifetime", "lifetime.fit:fit_lifetime", "lifetime"),
        Kind("diagnosis", "diagnosis.fit:fit_diagnosis", "test"),
        Kind("symptom", "symptom.fit:fit_symptom", "symptom", has_points=True),
        Kind("sensors", "symptom.fit:fit_symptom", "symptom"),
        Kind("damage", "damage.fit:fit_damage", "damage"),
        Kind("condition", "condition.fit:fit_condition"),
        Kind("history", "history.fit:fit_history"),
        Kind("sojourn", "sojourn.fit:fit_sojourn", "instruments"),
        Kind("grades", "grades.fit:fit_grades", has_points=True),
    )
}


def kind_of(fit: AnyFit) -> Kind:
    return KINDS[core_of(fit).kind]


def check(fit: AnyFit, question: Callable[[AnyFit], object] | None) -> object:
    from bayesdiag.checking.review import review  # it brings in every kind of answer

    return review(fit, kind_of(fit).critic_class, question)

"""Draw a result's plot in the house style. Each folder's `plots.PLOTS` names its own."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import matplotlib as mpl

from bayesdiag.decisions import plots
from bayesdiag.decisions.policy import plots as policy_plots
from bayesdiag.decisions.policy.policy import Policy
from bayesdiag.errors import one_of
from bayesdiag.models.kinds import kind_of
from bayesdiag.notices import no_effect
from bayesdiag.presentation.wording.answers import described
from bayesdiag.results.fit import Fit
from bayesdiag.results.upward import Axes

SIZE = (7.5, 4.2)
# A machine called "$P_1$" is not a formula.
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}


def plots_of(subject: object) -> Mapping[str, Callable[..., None]]:
    if isinstance(subject, Policy):
        return policy_plots.PLOTS
    return kind_of(subject).plots if isinstance(subject, Fit) else plots.PLOTS


def plot(subject: object, kind: str | None, ax: Axes, options: Mapping[str, object]) -> Axes:
    """As the analyst asks for it. Axes have no `warnings`, so here they are Python's own."""
    ax = draw(subject, kind, ax, options)
    marks = {name: name in options for name in ("reliability", "classic", "due")}
    if any(marks.values()) and isinstance(subject, Fit) and not described(subject).leads:
        for said in no_effect("on the plot of a whole fleet", **marks):
            warnings.warn(said, stacklevel=4)
    return ax


def draw(subject: object, kind: str | None, ax: Axes, options: Mapping[str, object]) -> Axes:
    known = plots_of(subject)
    drawing = known[one_of("The plot", kind or next(iter(known)), known)]
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    with mpl.rc_context(STYLE):
        drawing(subject, ax, **options)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="#e6e6e6", linewidth=0.6)
        ax.set_axisbelow(True)
        handles, labels = ax.get_legend_handles_labels()
        if handles:
            ax.legend(handles, labels, fontsize="small", framealpha=0.85, edgecolor="none")
    ticks = [*ax.get_yticklabels(), *ax.get_xticklabels()]
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label, *ticks):
        text.set_parse_math(False)
    return ax

"""A result's plot in the house style, on axes or as SVG whose text the browser sets.

Each folder's `plots.PLOTS` names its own.
"""

import base64
import inspect
import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesdiag.checking import plots as review_plots
from bayesdiag.checking.review import Review
from bayesdiag.decisions import plots
from bayesdiag.decisions.policy import plots as policy_plots
from bayesdiag.decisions.policy.policy import Policy
from bayesdiag.decisions.system import plots as system_plots
from bayesdiag.decisions.system.system import System
from bayesdiag.errors import DataError, one_of
from bayesdiag.models.kinds import kind_of
from bayesdiag.notices import no_effect
from bayesdiag.presentation.wording.answers import described
from bayesdiag.presentation.wording.briefing import Shown
from bayesdiag.results.fit import Fit
from bayesdiag.results.upward import Axes

SIZE = (7.5, 4.2)
# A machine called "$P_1$" is not a formula.
STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}
PHONE = (4.2, 4.4)  # inches
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # not allowed in SVG


def plots_of(subject: object) -> Mapping[str, Callable[..., None]]:
    if isinstance(subject, System):
        return system_plots.PLOTS
    if isinstance(subject, Review):
        return review_plots.PLOTS
    if isinstance(subject, Policy):
        return policy_plots.PLOTS
    return kind_of(subject).plots if isinstance(subject, Fit) else plots.PLOTS


def plot(subject: object, kind: str | None, ax: Axes, options: Mapping[str, object]) -> Axes:
    """As the analyst asks for it. Axes have no `warnings`, so here they are Python's own."""
    if isinstance(subject, Review) and kind is None and ax is None:
        return _panels(subject)
    ax = draw(subject, kind, ax, options)
    marks = {name: name in options for name in ("reliability", "classic", "due")}
    if any(marks.values()) and isinstance(subject, Fit) and not described(subject).leads:
        for said in no_effect("on the plot of a whole fleet", **marks):
            warnings.warn(said, stacklevel=4)
    return ax


def _panels(review: Review) -> Axes:
    from matplotlib import pyplot

    if not (heights := review_plots.panels(review)):
        raise DataError("This review has no records to draw, and no figure that moves.")
    size, ratios = (SIZE[0], sum(heights.values())), list(heights.values())
    sheet = pyplot.figure(figsize=size, layout="constrained")
    axes = sheet.subplots(len(heights), squeeze=False, height_ratios=ratios)[:, 0]
    for kind, ax in zip(heights, axes, strict=True):
        draw(review, kind, ax, {})
    return axes[0]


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


class Image(NamedTuple):
    title: str
    source: str


def plot_of(shown: Shown) -> str:
    return shown.kind or next(iter(plots_of(shown.subject)))


def image(shown: Shown, size: tuple[float, float] = SIZE) -> Image | None:
    """None if the plot needs a further choice, such as a unit or costs."""
    kind = plot_of(shown)
    known = list(inspect.signature(plots_of(shown.subject)[kind]).parameters.values())[2:]
    offered = {"classic": False, **shown.options}
    if any(keyword.default is keyword.empty and keyword.name not in offered for keyword in known):
        return None
    sheet, svg = Figure(size, layout="constrained"), io.StringIO()
    axes = sheet.subplots()
    options = {keyword.name: offered[keyword.name] for keyword in known if keyword.name in offered}
    try:
        draw(shown.subject, kind, axes, options)
    except DataError:
        return None
    title = axes.get_title()
    with (
        mpl.rc_context({**STYLE, "svg.fonttype": "none", "svg.hashsalt": kind}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        if size == PHONE:
            _narrowed(sheet)
        sheet.savefig(svg, format="svg", metadata={"Date": None})
    content = base64.b64encode(_CONTROL.sub("", svg.getvalue()).encode()).decode()
    return Image(title, f"data:image/svg+xml;base64,{content}")


def _narrowed(sheet: Figure) -> None:
    axes = sheet.axes[0]
    sheet.suptitle(axes.get_title(), fontsize="medium")
    axes.set_title("")
    if axes.get_xscale() == "linear" and isinstance(axes.xaxis.get_major_locator(), MaxNLocator):
        axes.locator_params(axis="x", nbins=3)
    if legend := axes.get_legend():
        legend.remove()
        place: Any = "outside lower left"
        sheet.legend(*axes.get_legend_handles_labels(), loc=place, fontsize="small", frameon=False)

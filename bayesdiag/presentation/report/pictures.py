"""Plots as SVG images whose text the browser sets."""

import base64
import inspect
import io
import re
import warnings
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesdiag.errors import DataError
from bayesdiag.presentation.report import plotting
from bayesdiag.presentation.wording.briefing import Shown

PHONE = (4.2, 4.4)  # inches
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # not allowed in SVG


class Image(NamedTuple):
    title: str
    source: str


def kind_of(shown: Shown) -> str:
    return shown.kind or next(iter(plotting.plots_of(shown.subject)))


def image(shown: Shown, size: tuple[float, float] = plotting.SIZE) -> Image | None:
    """None if the plot needs a further choice, such as a unit or costs."""
    kind = kind_of(shown)
    known = list(inspect.signature(plotting.plots_of(shown.subject)[kind]).parameters.values())[2:]
    offered = {"classic": False, **shown.options}
    if any(keyword.default is keyword.empty and keyword.name not in offered for keyword in known):
        return None
    sheet, svg = Figure(size, layout="constrained"), io.StringIO()
    axes = sheet.subplots()
    options = {keyword.name: offered[keyword.name] for keyword in known if keyword.name in offered}
    try:
        plotting.draw(shown.subject, kind, axes, options)
    except DataError:
        return None
    title = axes.get_title()
    with (
        mpl.rc_context({**plotting.STYLE, "svg.fonttype": "none", "svg.hashsalt": kind}),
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

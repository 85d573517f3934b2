"""The two panels of a review."""

from itertools import cycle

import numpy as np

from bayesdiag.checking.critic import WARNING
from bayesdiag.checking.residuals import MOST_CURVES
from bayesdiag.checking.review import Review
from bayesdiag.errors import DataError
from bayesdiag.results.canvas import ALARM, POSTERIOR, RECORDS, SERIES, named, plain_log_axis
from bayesdiag.results.facade import core_of
from bayesdiag.results.upward import Axes
from bayesdiag.text import opening

WIDE = 100  # the factor from which times are drawn on a log scale


def panels(review: Review) -> dict[str, float]:
    """Those that have something to show, with their heights in inches."""
    found = core_of(review)
    has_records = found.picture and found.picture.curves
    moves = any(row.answer and row.answer.figures for row in found.rows)
    return ({"records": 4.0} if has_records else {}) | ({"answer": 2.4} if moves else {})


def records(review: Review, ax: Axes) -> None:
    if not (picture := core_of(review).picture) or not picture.curves:
        raise DataError("This fit has no records to draw beside the model.")
    curves, step = picture.curves[:MOST_CURVES], "post" if picture.steps else None
    for (name, x, recorded, simulated), colour in zip(curves, cycle(SERIES)):
        low, high = np.quantile(simulated, [0.05, 0.95], axis=0)
        band = "90% of the model's simulations" * (colour == POSTERIOR)
        if x.dtype.kind == "U":
            ax.vlines(x, low, high, color=colour, alpha=0.2, linewidth=12, label=band)
            ax.tick_params("x", labelrotation=90 * (len(x) > 5))
        else:
            ax.fill_between(x, low, high, color=colour, alpha=0.2, lw=0, step=step, label=band)
        if picture.steps:
            mean = "Their mean" * (colour == POSTERIOR)
            ax.plot(x, simulated.mean(axis=0), "--", color=colour, linewidth=1, label=mean)
        style = {"drawstyle": "steps-post"} if step else {"marker": "o", "linestyle": "", "ms": 4}
        label = named(name) if len(curves) > 1 else picture.estimator
        ax.plot(x, recorded, color=colour if len(curves) > 1 else RECORDS, label=label, **style)
    ends = [end for curve in curves for end in curve.x[[0, -1]]]
    if picture.steps and 0 < WIDE * min(ends) < max(ends):
        ax.set_xscale("log")
        plain_log_axis(ax.xaxis)
    shown = f", {len(curves)} of {len(picture.curves)}" * (len(curves) < len(picture.curves))
    ax.set(title=picture.title + shown, xlabel=picture.x_label, ylabel=picture.y_label)


def answer(review: Review, ax: Axes) -> None:
    """The figure that moves most."""
    own, rows = core_of(review).answer, [row for row in core_of(review).rows if row.answer]
    if not (own and own.figures and rows):
        raise DataError("This review has no figure that moves.")
    place = max(rows, key=lambda row: (row.status == WARNING, row.sds)).figure
    shown = [("As fitted", own, RECORDS)] + [
        (opening(row.check), row.answer, ALARM if row.status == WARNING else POSTERIOR)
        for row in rows
        if row.answer
    ]
    values = np.array([each.values[place] for _, each, _ in shown])
    finite = values[np.isfinite(values)]
    edge = 1.2 * np.abs(finite).max(initial=0) or 1.0  # where an unlimited figure is drawn
    for line, (value, low, high) in enumerate(values.clip(-edge, edge)):
        colour = shown[line][2]
        ax.plot([low, high], [line, line], color=colour, linewidth=2)
        ax.plot(value, line, ">" if np.isinf(values[line, 0]) else "o", color=colour)
    figure = own.figures[place]
    ax.axvline(min(figure.value, edge), color=RECORDS, linewidth=0.7, linestyle=":")
    if finite.size and finite.min() > 0 and finite.max() > 30 * finite.min():
        ax.set_xscale("log")
        plain_log_axis(ax.xaxis)
    elif finite.size and finite.min() >= 0 and figure.band is None and figure.date is None:
        ax.set_xlim(0, 1.05 * edge)
    ax.set_yticks(
        range(len(shown)), [name.replace("influential ", "influential\n") for name, *_ in shown]
    )
    label = "Time until the date" if figure.date else opening(figure.name)
    label += ", with its 90% band" * bool(figure.band)
    ax.set(ylim=(len(shown) - 0.5, -0.5), xlabel=label, title="How far the answer moves")


PLOTS = {"records": records, "answer": answer}

"""The plot of a diagnosis fit."""

from bayesdiag.models.diagnosis.fit import DiagnosisFit
from bayesdiag.results.canvas import CLASSIC, POSTERIOR
from bayesdiag.results.upward import Axes


def readings(fit: DiagnosisFit, ax: Axes) -> None:
    table = fit.compare()
    rows = range(len(table))
    ax.hlines(rows, table["low"], table["high"], color=POSTERIOR, linewidth=6, alpha=0.3)
    ax.plot(table["median"], rows, "o", color=POSTERIOR, label="Estimate, with 90% band")
    ax.plot(table["classic"], rows, "x", color=CLASSIC, label="Share of the cases")
    ax.set_yticks(rows, [name.replace(" | ", " when ") for name in table.index])
    ax.set(
        xlim=(0, 1),
        ylim=(len(table) - 0.5, -0.5),
        xlabel="Probability",
        title="What the test reads in each state",
    )


PLOTS = {"readings": readings}

"""A briefing as one HTML page that needs no other file."""

import base64
import inspect
import io
import json
import os
import platform
import re
import warnings
from collections.abc import Iterator
from hashlib import sha256
from importlib import metadata
from typing import Any

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

import bayesdiag
from bayesdiag.errors import DataError
from bayesdiag.report.briefing import briefing
from bayesdiag.report.plots import canvas
from bayesdiag.results.fit import Fit
from bayesdiag.results.storage import replacing
from bayesdiag.results.text import figure

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # not allowed in SVG


def write(
    subject: Any, path: str | os.PathLike[str], *, command: str | None = None, **question: Any
) -> None:
    said = briefing(subject, **question)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesdiag.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["figure"] = lambda cell: cell if isinstance(cell, str) else figure(cell)
    libraries = [f"{name} {metadata.version(name)}" for name in ("pymc", "numpy", "scipy")]
    page = pages.get_template("page.html").render(
        said=said,
        decision_plots=list(_pictures(said.decision)) if said.decision else [],
        fits=[_described(name, fit) for name, fit in said.fits.items()],
        software=", ".join(
            [
                f"bayesdiag {bayesdiag.__version__}",
                *libraries,
                f"Python {platform.python_version()}",
            ]
        ),
        command=command,
        question=json.dumps(question, default=str, ensure_ascii=False) if question else None,
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _described(name: str, fit: Fit) -> dict[str, Any]:
    # An earlier fit is carried as long lists of numbers, which would tell a reader nothing.
    settings = {
        key: at
        for key, at in fit._settings.items()
        if at not in (None, [], {}) and len(json.dumps(at, default=str)) < 2000
    }
    return {
        "name": name.capitalize(),
        "title": fit._title(),
        "pictures": list(_pictures(fit)),
        "table": fit.compare(),
        "records": fit._notes,
        "priors": list(fit._priors()),
        "assumptions": list(fit._assumptions()),
        "diagnostics": str(fit.diagnostics),
        "settings": json.dumps(settings, default=str, ensure_ascii=False),
        "fingerprint": sha256(
            fit._records.to_csv(index=False, lineterminator="\n").encode()
        ).hexdigest()[:16],
    }


def _pictures(subject: Any) -> Iterator[dict[str, str]]:
    """Every plot that needs no further choice, as SVG whose text the browser sets."""
    for kind, plot in canvas.plots_of(subject).items():
        if any(
            at.default is at.empty for at in list(inspect.signature(plot).parameters.values())[2:]
        ):
            continue
        sheet, svg = Figure(canvas.SIZE, layout="constrained"), io.StringIO()
        axes = sheet.subplots()
        try:
            canvas.draw(subject, kind, axes, {})
        except DataError:  # it needs a unit or conditions to be chosen
            continue
        with (
            mpl.rc_context({**canvas.STYLE, "svg.fonttype": "none", "svg.hashsalt": kind}),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings(
                "ignore", "Glyph .* missing|Matplotlib currently does not support"
            )
            sheet.savefig(svg, format="svg", metadata={"Date": None})
        content = base64.b64encode(_CONTROL.sub("", svg.getvalue()).encode()).decode()
        yield {"title": axes.get_title(), "source": f"data:image/svg+xml;base64,{content}"}

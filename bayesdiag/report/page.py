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
from bayesdiag.report import plotting
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit
from bayesdiag.storage.atomic import replacing
from bayesdiag.storage.netcdf import as_plain
from bayesdiag.text import figure
from bayesdiag.wording.briefing import briefing
from bayesdiag.wording.printing import described, is_thinning

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # not allowed in SVG


def write(
    subject: Any, path: str | os.PathLike[str], *, command: str | None = None, **question: object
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
        thinning=said.machines and is_thinning(said.machines.table),
        decision_plots=[*_pictures(chosen)] if (chosen := said.decision or said.policy) else [],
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


def _described(name: str, fit: AnyFit) -> dict[str, object]:
    posterior, said = core_of(fit), described(fit)
    # An earlier fit is carried as long lists of numbers, which would tell a reader nothing.
    settings = {
        key: at
        for key, at in as_plain(posterior.spec).items()
        if at not in (None, [], {}) and len(json.dumps(at, default=str)) < 2000
    }
    return {
        "name": name.capitalize(),
        "title": said.title,
        "pictures": list(_pictures(fit)),
        "table": fit.compare(),
        "records": posterior.source.notes,
        "priors": said.priors,
        "assumptions": said.assumptions,
        "diagnostics": str(fit.diagnostics),
        "settings": json.dumps(settings, default=str, ensure_ascii=False),
        "fingerprint": sha256(
            posterior.records.to_csv(index=False, lineterminator="\n").encode()
        ).hexdigest()[:16],
    }


def _pictures(subject: object) -> Iterator[dict[str, str]]:
    """Every plot that needs no further choice, as SVG whose text the browser sets."""
    for kind, plot in plotting.plots_of(subject).items():
        if any(
            at.default is at.empty for at in list(inspect.signature(plot).parameters.values())[2:]
        ):
            continue
        sheet, svg = Figure(plotting.SIZE, layout="constrained"), io.StringIO()
        axes = sheet.subplots()
        try:
            plotting.draw(subject, kind, axes, {})
        except DataError:  # it needs a unit or conditions to be chosen
            continue
        with (
            mpl.rc_context({**plotting.STYLE, "svg.fonttype": "none", "svg.hashsalt": kind}),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings(
                "ignore", "Glyph .* missing|Matplotlib currently does not support"
            )
            sheet.savefig(svg, format="svg", metadata={"Date": None})
        content = base64.b64encode(_CONTROL.sub("", svg.getvalue()).encode()).decode()
        yield {"title": axes.get_title(), "source": f"data:image/svg+xml;base64,{content}"}

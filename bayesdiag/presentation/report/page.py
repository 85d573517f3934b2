"""A briefing as one HTML page that needs no other file."""

import base64
import json
import os
import platform
import re
from hashlib import sha256
from importlib import metadata, resources
from typing import Any

import jinja2

import bayesdiag
from bayesdiag.notices import with_code
from bayesdiag.presentation.report.blocks import Drawing
from bayesdiag.presentation.report.trends import trend
from bayesdiag.presentation.wording.answers import described
from bayesdiag.presentation.wording.briefing import Briefing, Shown, briefing
from bayesdiag.presentation.wording.printing import estimates_of
from bayesdiag.results.facade import core_of
from bayesdiag.results.fit import AnyFit
from bayesdiag.storage.atomic import replacing
from bayesdiag.storage.netcdf import as_plain
from bayesdiag.text import opening


def write(
    subject: Any, path: str | os.PathLike[str], *, command: str | None = None, **question: object
) -> None:
    said = briefing(subject, **question)
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("bayesdiag.presentation.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.tests["footnote"] = lambda line: bool(with_code([line], "classic_not_applicable"))
    pages.filters["whole_dates"] = _whole_dates
    script = (resources.files(__package__) / "worklist.js").read_text(encoding="utf-8")
    libraries = [f"{name} {metadata.version(name)}" for name in ("pymc", "numpy", "scipy")]
    python = f"Python {platform.python_version()}"
    page = pages.get_template("page.html").render(
        said=said,
        images=[pair for shown in said.pictures if (pair := _wide_and_narrow(shown))],
        beside=[row for answer in said.answers for row in answer.beside],
        fits=[_described(name, fit, said) for name, fit in said.fits.items()],
        trend=trend,
        drawing=said.sketch and Drawing(said.sketch),
        script=script,
        script_hash=base64.b64encode(sha256(script.encode()).digest()).decode(),
        software=", ".join([f"bayesdiag {bayesdiag.__version__}", *libraries, python]),
        command=command,
        question=json.dumps(question, default=_brief, ensure_ascii=False) if question else None,
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace", newline="\n")


def _wide_and_narrow(shown: Shown) -> tuple[object, object] | None:
    # Matplotlib is slow to import, and a fleet's page does without it.
    from bayesdiag.presentation.report.plotting import PHONE, image

    return (wide, image(shown, PHONE)) if (wide := image(shown)) else None


def _whole_dates(escaped: str) -> str:
    """A browser would break a date at its hyphens."""
    return re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", str(escaped))


def _brief(given: object) -> str:
    """A table or a plan that was asked with is named, and not printed."""
    return text if "\n" not in (text := str(given)) else f"a {type(given).__name__}"


def _described(name: str, fit: AnyFit, whole: Briefing) -> dict[str, object]:
    from bayesdiag.presentation.report.plotting import image, plot_of, plots_of

    above = {plot_of(shown) for shown in whole.pictures if shown.subject is fit}
    others = [kind for kind in plots_of(fit) if kind not in above]
    images = [image(Shown(fit, kind, {"due": False})) for kind in others]
    posterior, said = core_of(fit), described(fit)
    # An earlier fit is carried as long lists of numbers, which would tell a reader nothing.
    settings = {
        key: setting
        for key, setting in as_plain(posterior.spec).items()
        if setting not in (None, [], {}) and len(json.dumps(setting, default=str)) < 2000
    }
    records = posterior.records.to_csv(index=False, lineterminator="\n")
    return {
        "name": opening(name),
        "title": said.title,
        "pictures": list(filter(None, images)),
        "table": estimates_of(fit),
        "records": posterior.source.notes,
        "priors": said.priors,
        "assumptions": said.assumptions,
        "diagnostics": str(fit.diagnostics),
        "settings": json.dumps(settings, default=str, ensure_ascii=False),
        "fingerprint": sha256(records.encode()).hexdigest()[:16],
    }

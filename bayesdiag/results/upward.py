"""The only calls up the layers: a result prints, draws or writes itself when the analyst asks."""

import os
from pkgutil import resolve_name
from typing import Any

from bayesdiag.text import Text

Axes = Any  # matplotlib's, which is imported only to draw
Path = str | os.PathLike[str]


class Worded:
    """A value that the wording layer turns into text."""

    def __repr__(self) -> str:
        return resolve_name("bayesdiag.presentation.wording.printing:printed")(self)


def summary(subject: object) -> Text:
    return resolve_name("bayesdiag.presentation.wording.printing:summary")(subject)


def plot(subject: object, kind: str | None, ax: Axes, **options: object) -> Axes:
    return resolve_name("bayesdiag.presentation.report.plotting:plot")(subject, kind, ax, options)


def report(subject: object, path: Path, **question: object) -> None:
    resolve_name("bayesdiag.presentation.report.page:write")(subject, path, **question)


def check(fit: object, question: object) -> Any:
    return resolve_name("bayesdiag.models.kinds:check")(fit, question)


def save(fit: object, path: Path) -> None:
    resolve_name("bayesdiag.storage.netcdf:save")(fit, path)

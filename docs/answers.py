"""Run the manual's code, and write what it prints and draws into its pages.

usage: python -m docs.answers [PAGE ...]

A `text` block right after a block of code holds what that code prints. An image right after Python
code, or after its `text` block, is the last figure that the code draws. A block marked
`text varies` is rewritten like any other, but its words are not checked.
"""

import contextlib
import datetime as dt
import io
import math
import re
import shlex
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

from bayesdiag.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WIDTH = 100
EXAMPLE = re.compile(
    r"^```(?P<language>python|sh|toml)\n(?P<code>.*?)^```\n"
    r"(\n```text(?P<varies> varies)?\n(?P<shown>.*?)^```\n)?"
    r"(\n!\[[^\]]*\]\((?P<picture>[^)]*)\))?",
    re.M | re.S,
)
FIGURE = re.compile(r"(\d{4}-\d\d-\d\d|(?<![\w-])-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)")
WITHIN_A_WEEK = re.compile(r"\b(Mon|Tue|Wed|Thu|Fri|Sat|Sun|\d\d:\d\d(:\d\d)?)\b")


class Answer(NamedTuple):
    example: re.Match[str]
    printed: str
    figure: Figure | None

    @property
    def picture(self) -> str | None:
        return self.example["picture"] if self.example["language"] == "python" else None

    @property
    def is_as_shown(self) -> bool:
        if self.example["varies"]:
            return bool(self.printed)
        return self.example["shown"] is None or agrees(self.example["shown"], self.printed)


def answers(page: Path) -> Iterator[Answer]:
    """Python runs in one namespace, TOML becomes study.toml, and our commands must succeed."""
    namespace: dict[str, object] = {}
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        with (
            contextlib.redirect_stdout(io.StringIO()) as printed,
            pd.option_context("display.width", WIDTH, "display.max_columns", 20),
        ):
            if example["language"] == "python":
                exec(compile(example["code"], page.name, "exec"), namespace)
            elif example["language"] == "toml":
                Path("study.toml").write_text(example["code"], encoding="utf-8")
            else:
                _run_commands(example["code"])
        yield Answer(example, printed.getvalue(), pyplot.gcf() if pyplot.get_fignums() else None)
        pyplot.close("all")


def _run_commands(code: str) -> None:
    for line in re.findall(r"^bayesdiag (.*)", code.replace("\\\n", ""), re.M):
        in_checkout = line.replace(" bayesdiag/", f" {shlex.quote(str(ROOT))}/bayesdiag/")
        if main(shlex.split(in_checkout, comments=True)):
            raise RuntimeError(f"bayesdiag {line} failed.")


def agrees(shown: str, printed: str) -> bool:
    """The same words, and the same figures but for Monte Carlo error.

    Seeded draws repeat only on one installation. On another processor a fleet's fit makes other
    draws, which move the end of a band by up to a sixth.
    """
    first, second = (FIGURE.split(WITHIN_A_WEEK.sub("", text)) for text in (shown, printed))
    words = [[part.split() for part in parts[::2]] for parts in (first, second)]
    return words[0] == words[1] and all(map(_is_near, first[1::2], second[1::2]))


def _is_near(shown: str, printed: str) -> bool:
    if shown.count("-") == printed.count("-") == 2 and "e" not in shown + printed:
        return abs(dt.date.fromisoformat(shown) - dt.date.fromisoformat(printed)).days <= 60
    last_digit = 0 if "e" in shown else 10.0 ** -len(shown.partition(".")[2])
    figures = (float(text.replace(",", "")) for text in (shown, printed))
    return math.isclose(*figures, rel_tol=0.25, abs_tol=2.01 * last_digit)


def rewrite(page: Path) -> None:
    text, edits = page.read_text(encoding="utf-8"), []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for answer in answers(page):
            if answer.example["shown"] is not None:
                edits.append((answer.example.span("shown"), _wrapped(answer.printed)))
            if answer.picture:
                if answer.figure is None:
                    raise RuntimeError(f"The code before {answer.picture} draws nothing.")
                _save(answer.figure, page.parent / answer.picture)
    for (start, end), printed in reversed(edits):
        text = text[:start] + printed + text[end:]
    page.write_text(text, encoding="utf-8")


def _wrapped(printed: str) -> str:
    """Long sentences are wrapped, and the rows of a table are not."""
    wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    lines = (line.rstrip() for line in printed.splitlines())
    return "".join(f"{line if '  ' in line.strip() else wrapper.fill(line)}\n" for line in lines)


def _save(figure: Figure, path: Path) -> None:
    """With a small palette, which makes the file a third of the size."""
    figure.savefig(drawn := io.BytesIO(), dpi=100, bbox_inches="tight")
    picture = Image.open(drawn).convert("RGB")
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    mpl.use("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(page.relative_to(ROOT), flush=True)
        rewrite(page)

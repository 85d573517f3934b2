"""One answer in the three forms that it is given in: a sentence, its details, and figures."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from bayesdiag.results.estimate import Estimate
from bayesdiag.results.text import Text, amount, bullets, figure, percent, section


class Answer(NamedTuple):
    key: str
    headline: str
    details: list[str]
    figures: Mapping[str, Any]

    @classmethod
    def of_share(cls, key: str, sentence: str, share: Estimate) -> Self:
        """`sentence` has {} where the figure goes."""
        return cls(
            key,
            f"{sentence.format(percent(share.median))} {banded(share, percent)}.",
            [],
            figures_of(share),
        )

    @classmethod
    def of_time(cls, key: str, sentence: str, time: Estimate, unit: str | None) -> Self:
        return cls(
            key,
            f"{sentence.format(amount(time.median, unit))} {banded(time)}.",
            [],
            figures_of(time),
        )

    def text(self, warnings: Iterable[str] = ()) -> str:
        return "\n".join([self.headline, *bullets(self.details), *section("Warnings", warnings)])


def banded(given: Estimate, shown: Any = figure) -> str:
    low, high = map(shown, given.interval())
    return (
        f"(90% band {low} to "
        f"{high}{'' if given.classic is None else f'; classic {shown(given.classic)}'})"
    )


def figures_of(given: Estimate) -> dict[str, Any]:
    low, high = given.interval()
    return {
        "median": given.median,
        "mean": given.mean,
        "low": low,
        "high": high,
        "classic": given.classic,
    }


def as_text(title: str, answers: Iterable[Answer], sections: Mapping[str, Iterable[str]]) -> Text:
    closing = ["\n".join(section(heading, lines)) for heading, lines in sections.items()]
    return Text(
        "\n\n".join(filter(None, [title, *(answer.text() for answer in answers), *closing]))
    )

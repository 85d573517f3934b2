"""What is said about a fit's checks."""

from collections import Counter

import pandas as pd

from bayesdiag.checking.critic import NOT_APPLICABLE, NOT_DONE, NOTE, PASSED, WARNING
from bayesdiag.checking.review import Review
from bayesdiag.results.description import Finding
from bayesdiag.results.facade import core_of
from bayesdiag.text import counted, opening, rounded


def of_review(review: Review) -> Finding:
    """Its table leaves out the findings that are given as warnings."""
    found = core_of(review)
    count = Counter(row.status for row in found.rows)
    made = count[PASSED] + count[NOTE] + count[WARNING]
    headline = f"None of the {counted(made, 'check')} that could be made gives a warning."
    if count[WARNING]:
        verb = "gives" if count[WARNING] == 1 else "give"
        headline = f"{count[WARNING]} of {counted(made, 'check')} {verb} a warning."
    if count[NOTE]:
        headline += f" {count[NOTE]} {'has' if count[NOTE] == 1 else 'have'} a note."
    if count[NOT_DONE]:
        headline += f" {count[NOT_DONE]} more could not be done."
    rows = sorted(found.rows, key=lambda row: row.status == NOT_APPLICABLE)
    table = pd.DataFrame(
        {
            "Result": [row.status for row in rows],
            "p": ["" if pd.isna(row.p_value) else _p_value(row.p_value) for row in rows],
            "Finding": [
                "See the warnings." if row.status == WARNING else row.finding for row in rows
            ],
        },
        pd.Index([opening(row.check) for row in rows], name="Check"),
    )
    details = [f"As fitted, {found.answer.shown}."] if found.answer else []
    details += [note for note in review.notes if note not in found.fit.warnings]
    figures = {"rows": review.table.reset_index().to_dict("records")}
    return Finding("check", headline, details, figures, table)


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else rounded(value)

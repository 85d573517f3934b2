"""What has changed since an earlier plan, as the lead of a work list."""

import pandas as pd

from bayesdiag.decisions.fleet.changes import CHANGES
from bayesdiag.results.description import Finding
from bayesdiag.text import opening


def of_changes(changes: pd.DataFrame) -> Finding:
    counts = changes["change"].value_counts()
    parts = [f"{counts[change]:,} {change}" for change in CHANGES if change in counts]
    headline = f"Since the earlier plan: {', '.join(parts) or 'no machine has changed'}."
    shown = pd.DataFrame({"Change": changes["change"].map(opening), "Why": changes["reason"]})
    notes = list(changes.attrs["notes"])
    figures = {"rows": changes.reset_index().to_dict("records"), "notes": notes}
    table = shown.rename_axis("Machine") if len(shown) else None
    return Finding("changes", headline, notes, figures, table)

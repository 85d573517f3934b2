"""Format 2 as today's: a fit's spec as plain JSON, and its draws."""

from bayesdiag.inference.draws import Draws
from bayesdiag.storage.symptom_formats import Plain, from_format_2


def migrated(kind: str, spec: Plain, draws: Draws) -> tuple[Plain, Draws]:
    """The kinds that are not named here are unchanged."""
    if kind == "symptom":
        return from_format_2(spec, draws)
    if kind == "diagnosis":
        return {**spec, "pseudo_counts": spec["imagined_cases"]}, draws
    if kind == "sensors":
        fleet = {**spec["fleet"], "diffusion": spec["fleet"]["wander"]}
        layout = {**spec["layout"], "notes": len(spec["layout"]["notes"])}
        if "likeness" in draws.values:
            draws = draws.changed({"precision": draws["likeness"]})
        return {**spec, "fleet": fleet, "layout": layout}, draws
    return spec, draws

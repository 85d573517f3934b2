"""Which part matters most, which to renew, and whose inspection would tell most."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesdiag.decisions.system.assembly import Assembly
from bayesdiag.decisions.system.curves import Curve, hazard_of, risk_of
from bayesdiag.decisions.system.structure import element_curve
from bayesdiag.numerics import Array, band_of


def importance(system: Assembly, time: float, common_cause: object) -> pd.DataFrame:
    structure, end, scale = system.structure(common_cause), np.array([time]), system.time_scale
    hazards = [curve(end)[0] for curve in structure.curves(system.curves, scale)]
    whole, slopes = risk_of(structure.hazard(hazards)), structure.birnbaum(hazards)
    own_hazards, rows = structure.split(hazards), {}
    in_cause = {place for cause in structure.causes for place in cause.elements}
    for place, element in enumerate(structure.elements):
        for name in element.names:

            def risk_with(curve: Curve, place: int = place, name: str = name) -> Array:
                """The system's, if this part had that curve."""
                parts = {own: system.curves[own] for own in structure.elements[place].names}
                hazard = element_curve(structure.elements[place], parts | {name: curve}, scale)(
                    end
                )[0]
                if place in in_cause:
                    return risk_of(
                        structure.hazard([*hazards[:place], hazard, *hazards[place + 1 :]])
                    )
                return whole + slopes[place] * (risk_of(hazard) - risk_of(hazards[place]))

            if element.standby:
                curve = system.curves[name]
                risk = alone = risk_of(curve(end)[0])
                lasting = risk_with(lambda times: np.zeros((len(times), len(whole))))
                birnbaum = (risk_with(_sure_to_fail(curve, time)) - lasting).clip(0)
            else:
                risk, alone = risk_of(hazards[place]), risk_of(own_hazards[place])
                birnbaum = slopes[place]
            gain = _renewal_gain(system, name, whole, risk_with)
            rows[name] = _row(system, whole, risk, alone, birnbaum, gain)
            rows[name]["warnings"] = " ".join(system.parts[name].warnings(time))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("part")
    table = table.iloc[np.argsort(-table["criticality"].round(9).to_numpy(), kind="stable")]
    table.attrs["warnings"] = system.forecast(common_cause=common_cause).warnings(time)
    return table


def _row(
    system: Assembly, whole: Array, risk: Array, alone: Array, birnbaum: Array, gain: float | None
) -> dict[str, object]:
    """`alone` is the part's risk less that of common causes."""
    mean, (low, high) = system.mean, band_of(birnbaum, system.weights)
    improvement, total, own = mean(birnbaum * alone), mean(whole), mean(alone)
    # Of the part's failing with the system's; what they have in doubt together counts too.
    covariance = mean(alone * (whole + (1 - alone) * birnbaum)) - own * total
    variances = own * (1 - own) * total * (1 - total)
    return {
        "risk": mean(risk),
        "birnbaum": mean(birnbaum),
        "birnbaum_low": low,
        "birnbaum_high": high,
        "criticality": min(improvement / total, 1.0) if total > 0 else 0.0,
        "improvement": improvement,
        "renewal_gain": improvement if gain is None else gain,
        "gain_is_bound": gain is None,
        "information": min(covariance**2 / variances, 1.0) if variances > 1e-300 else 0.0,
    }


def _renewal_gain(
    system: Assembly, name: str, whole: Array, risk_with: Callable[[Curve], Array]
) -> float | None:
    """None if the life of a new one is not known."""
    if not (component := system.block.parts[name]).new:
        return None
    new = replace(system.placed(name, component.new), component=replace(component, failed=False))
    gain = float(system.mean(whole - risk_with(new.hazard)))
    return gain if abs(gain) > 1e-9 * system.mean(whole) else 0.0


def _sure_to_fail(curve: Curve, time: float) -> Curve:
    """Given that it fails within so long a run. If it cannot, any moment is as likely."""
    by_then = risk_of(curve(np.array([time])))

    def given(times: Array) -> Array:
        with np.errstate(all="ignore"):
            shares = risk_of(curve(times)) / by_then
        return hazard_of(np.where(by_then > 0, shares, times[:, None] / time))

    return given

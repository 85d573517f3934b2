"""A system's parts on one clock and one set of draws, and its forecast."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesdiag.decisions.forecast import Forecast
from bayesdiag.decisions.sharing import Alignment, Basis, aligned
from bayesdiag.decisions.survival import Survival
from bayesdiag.decisions.system.blocks import Block
from bayesdiag.decisions.system.curves import Curve, Tabulated, risk_of
from bayesdiag.decisions.system.parts import (
    KnownRate,
    OfLives,
    Outages,
    Unit,
    conversion,
)
from bayesdiag.decisions.system.placed import Placed
from bayesdiag.decisions.system.siblings import Siblings, siblings
from bayesdiag.decisions.system.structure import Structure
from bayesdiag.errors import DataError, finite, listed
from bayesdiag.inference.draws import DRAWS
from bayesdiag.notices import Notice, labelled, no_effect
from bayesdiag.numerics import Array, Tensor
from bayesdiag.reading.clock import SECONDS_IN, Clock
from bayesdiag.text import figure

FEWEST_DRAWS = 100  # that the parts' ages may leave
ALIKE = 0.8  # the least of a common cause's hazards, over their geometric mean
FEWEST_FAILING = 10  # draws, where each either fails or does not
DAY = pd.Timedelta(days=1)
SYSTEM_FAILING = "the system failing"


@dataclass(frozen=True, eq=False)
class Assembly:
    """The core of a `System`."""

    block: Block

    @cached_property
    def clock(self) -> Clock:
        """Time 0 is now."""
        unit = self.block.unit
        if self.today is None or unit not in SECONDS_IN:
            return Clock(unit)
        return Clock(unit, self.today.isoformat(), self._calendar.zone)

    @cached_property
    def _calendar(self) -> Clock:
        zones = (own.clock.zone for own in self.block.parts.values() if own.clock.origin)
        return Clock(zone=next(filter(None, zones), None))

    def _shown(self, moment: pd.Timestamp) -> str:
        return figure(moment.tz_convert(self._calendar.zone)).removesuffix(" 00:00")

    @cached_property
    def last_records(self) -> dict[str, pd.Timestamp]:
        """Of the dated parts, in UTC."""
        return {
            name: self._calendar.stamp(name, own.clock.moment(own.unit.forecast.now))
            for name, own in self.block.parts.items()
            if own.unit and own.clock.origin
        }

    @cached_property
    def today(self) -> pd.Timestamp | None:
        """The stated day, or else that of the latest record."""
        given = [block.now for block in self.block.blocks() if block.now is not None]
        stated = [self._calendar.stamp("now", now) for now in given]
        last = max(self.last_records.values(), default=None)
        if last and stated and max(stated) + DAY <= last:
            raise DataError(f"now= is before the parts' last record, of {self._shown(last)}.")
        return max([*stated, *self.last_records.values()], default=None)

    @cached_property
    def is_redundant(self) -> bool:
        return any(block.is_redundant for block in self.block.blocks())

    @cached_property
    def _siblings(self) -> list[Siblings]:
        """In series, matched draws will do: what they miss only overstates the risk."""
        units = (own.unit for own in self.block.parts.values() if own.unit)
        return [*siblings(units)] if self.is_redundant else []

    def _drawn(self, unit: Unit) -> Unit:
        return next((own.units[unit] for own in self._siblings if unit in own.units), unit)

    def _basis(self, source: Unit | Outages) -> Basis:
        return (self._drawn(source) if isinstance(source, Unit) else source).basis

    @cached_property
    def alignment(self) -> Alignment:
        uses = [
            self._basis(source)._replace(weights=None) if own.failed else self._basis(source)
            for own in self.block.parts.values()
            for source in own.sources
        ]
        return aligned([*(own.basis for own in self._siblings), *uses])

    @property
    def weights(self) -> Array | None:
        return self.alignment.weights

    def mean(self, draws: Array) -> Tensor:
        """Over the last axis."""
        return np.average(draws, axis=-1, weights=self.weights)

    @cached_property
    def units(self) -> dict[str, str | None]:
        return dict(self.block.units())

    @cached_property
    def parts(self) -> dict[str, Placed]:
        if lacking := [name for name, own in self.block.parts.items() if not own.unit]:
            raise DataError(
                f"{listed(lacking, 5)} has only a log of outages, which gives availability but no "
                "forecast. Give it one too, as part(life, outages=log)."
            )
        idle, parts = {*self.block.spares()}, {}
        for name, own in self.block.parts.items():
            assert own.unit
            lag = 0.0
            if name in self.last_records and name not in idle:
                lag = own.clock.length("", self.today - self.last_records[name])
            parts[name] = self.placed(name, own.unit, lag)
        return parts

    def placed(self, name: str, unit: Unit, lag: float = 0.0) -> Placed:
        """One of a part's fits. With no unit of time, that takes the part's."""
        stretch = conversion(self.clock.unit, unit.forecast.clock.unit or self.units[name])
        rows = self.alignment.rows[(drawn := self._drawn(unit)).basis.key]
        return Placed(self.block.parts[name], unit, drawn, rows, stretch, lag)

    @cached_property
    def time_scale(self) -> float:
        return min(part.time_scale for part in self.parts.values())

    @cached_property
    def curves(self) -> dict[str, Curve]:
        """A standby reads its members at many times, so those that are costly are tabulated."""
        curves: dict[str, Curve] = {name: part.hazard for name, part in self.parts.items()}
        for name, owner in self.block.owners(None):
            forecast = self.parts[name].unit.forecast
            if owner and (forecast.readings or forecast.grade) and not forecast.deterministic:
                curves[name] = Tabulated(curves[name], self.parts[name].time_scale)
        return curves

    @property
    def classic_curves(self) -> dict[str, Curve] | None:
        """None unless every part has a classic estimate."""
        curves = {name: part.classic_hazard for name, part in self.parts.items()}
        probe = np.array([self.time_scale / 10])
        return None if any(np.isnan(own(probe)).any() for own in curves.values()) else {**curves}

    def structure(self, common_cause: object = None) -> Structure:
        if (beta := checked_beta(common_cause)) not in self._structures:
            families = self.alignment.families
            kinds = {
                name: families[self._basis(own.sources[0]).key]
                for name, own in self.block.parts.items()
            }
            self._structures[beta] = Structure(("", self.block), beta, kinds)
        return self._structures[beta]

    @cached_property
    def _structures(self) -> dict[float | None, Structure]:
        return {}

    @cached_property
    def _forecasts(self) -> dict[float | None, Forecast]:
        return {}

    def forecast(self, *, common_cause: object = None, **others: object) -> Forecast:
        if others:
            raise DataError(
                f"A system takes no {next(iter(others))}=. Place each part with part(fit, age=...)."
            )
        if (beta := checked_beta(common_cause)) not in self._forecasts:
            self._forecasts[beta] = self._forecast(beta)
        return self._forecasts[beta]

    def _forecast(self, beta: float | None) -> Forecast:
        structure, scale, plug_in = self.structure(beta), self.time_scale, self.classic_curves
        whole = structure.curve(self.curves, scale)
        classic = plug_in and Forecast(self._survival(structure.curve(plug_in, scale), None))

        def warnings(wait: float) -> tuple[str, ...]:
            reach = wait if np.isfinite(wait) else min(self.horizon, 10 * scale)
            unlike = self.about_causes(beta, self.curves, reach or scale)
            own = self.of_parts(lambda part: part.warnings(wait))
            return (*own, *self.doubts, *unlike, *self.about_counting(whole, wait))

        return Forecast(
            self._survival(whole, self.weights),
            self.clock,
            event=SYSTEM_FAILING,
            classic_waits=lambda chance: {
                "each part's classic estimate": (
                    classic.wait(chance) if classic else "some part has none"
                )
            },
            classic_reliability=lambda wait: classic.reliability(wait) if classic else None,
            warnings=warnings,
            notes=tuple(self._notes(beta)),
            deterministic=all(part.unit.forecast.deterministic for part in self.parts.values()),
        )

    def _survival(self, curve: Curve, weights: Array | None) -> Survival:
        table = Tabulated(curve, self.time_scale, step=0.15)  # fine enough for simulated lives

        def log(waits: Array) -> Array:
            if len(waits) == 1:
                return -curve(waits[0]).T
            return -np.array([table.by_draw(own) for own in waits.T]).T

        found = Survival.of_one(log, 0.0, self.time_scale, horizon=self.horizon, weights=weights)
        is_smooth = not any(part.unit.forecast.deterministic for part in self.parts.values())
        return replace(found, coarse_bands=is_smooth)

    @cached_property
    def horizon(self) -> float:
        ahead = ((own.unit.forecast.horizon - own.lag) / own.stretch for own in self.parts.values())
        return max(min(ahead), 1e-9 * self.time_scale)

    def of_parts(self, said_of: Callable[[Placed], Iterable[str]]) -> tuple[str, ...]:
        """What is said of each part, which is worked out once for parts that are just alike."""
        found = dict[Hashable, list[str]]()
        for part in self.parts.values():
            if (key := (part.component.identity, part.stretch, part.lag)) not in found:
                found[key] = [*said_of(part)]
        return merged(
            {
                name: found[own.component.identity, own.stretch, own.lag]
                for name, own in self.parts.items()
            }
        )

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        """About how the parts were brought together."""
        return (
            *self.about_units(),
            *self._about_dates(),
            *self._about_draws(),
            *self._about_priors(),
        )

    def about_units(self) -> Iterator[str]:
        unit = self.clock.unit
        if others := [name for name, own in self.units.items() if conversion(own, unit) != 1]:
            yield Notice("system_units_converted", parts=others, unit=unit)

    def _about_dates(self) -> Iterator[str]:
        idle = {*self.block.spares()}
        behind = {name: end for name, end in self.last_records.items() if self.today - end >= DAY}
        for code, names in (
            ("system_unread", behind.keys() - idle),
            ("system_idle", behind.keys() & idle),
        ):
            if names:
                first = self._shown(min(behind[name] for name in names))
                yield Notice(code, parts=sorted(names), since=first, today=self._shown(self.today))
        ends = {
            name: part.unit.forecast.now / part.stretch
            for name, part in self.parts.items()
            if part.unit.is_particular and name not in self.last_records
        }
        if ends and (self.today or not np.allclose(min(ends.values()), max(ends.values()))):
            yield Notice("system_own_clocks", parts=[*ends])

    def _about_draws(self) -> Iterator[str]:
        machines, aged = defaultdict(list), defaultdict(list)
        for name, part in self.parts.items():
            if part.unit.is_particular:
                machines[part.unit.identity].append(name)
            if self.alignment.effective.get(key := part.drawn.basis.key, np.inf) < FEWEST_DRAWS:
                aged[key].append(name)
        for code, groups in (
            ("system_one_machine", machines.values()),
            ("system_unlikely_ages", aged.values()),
        ):
            yield from (Notice(code, parts=names) for names in groups if len(names) > 1)

    def _about_priors(self) -> Iterator[str]:
        """Of those that redundant parts have in common, and do not share draw by draw."""
        if not self.is_redundant:
            return
        families, borrowers = defaultdict(list), defaultdict(list)
        for name, part in self.parts.items():
            families[self.alignment.families[part.drawn.basis.key]].append(name)
            if life := part.unit.forecast.borrowed:
                borrowers[life].append(name)
        for name, part in self.parts.items() if borrowers else ():
            if isinstance(part.unit.model, OfLives) and (new := part.unit.as_new):
                borrowers.get(new.forecast.wait(0.5), []).append(name)
        for code, groups in (("system_matched", families), ("system_unshared", borrowers)):
            for names in groups.values():
                units = [self.parts[name].drawn for name in names]
                has_prior = groups is borrowers or any(unit.forecast.inherited for unit in units)
                if has_prior and len({unit.basis.key for unit in units}) > 1:
                    yield Notice(code, parts=names)

    def about_counting(self, whole: Curve, time: float) -> Iterator[str]:
        """Where a draw either fails or does not, a small risk is a count of few draws."""
        names = [name for name, own in self.parts.items() if own.unit.forecast.deterministic]
        if names and 0 < time < np.inf:
            risks = risk_of(whole(np.array([time]))[0])
            if self.mean(risks) < (least := FEWEST_FAILING / DRAWS):
                yield Notice("system_counted", parts=names, least=least)

    def about_causes(
        self, beta: float | None, curves: Mapping[str, Curve], time: float | None
    ) -> Iterator[str]:
        """At this `time`; with none, the curves are shares of time down."""
        if beta and not self.lacks_common_cause:
            yield from no_effect("where no redundant block is without one", common_cause=True)
        for structure in self.structure(beta).within():
            own = structure.curves(curves, time and self.time_scale) if structure.causes else []
            for _, places in structure.causes:
                hazards = np.array([own[place](np.array([time or 1.0]))[0] for place in places])
                risks = risk_of(hazards)
                usual = np.exp(np.log(self.mean(risks) + 1e-300).mean())
                if (least := self.mean(risks.min(axis=0))) + 1e-300 < ALIKE * usual:
                    names = [name for place in places for name in structure.elements[place].names]
                    yield Notice("system_unlike_parts", parts=names, share=float(least / usual))

    @cached_property
    def lacks_common_cause(self) -> bool:
        """Whether some outermost redundant block states none."""

        def lacks(block: Block) -> bool:
            if block.is_redundant:
                return block.common_cause is None
            return any(map(lacks, block.inner.values()))

        return lacks(self.block)

    def _notes(self, beta: float | None) -> Iterator[str]:
        blocks = [*self.block.blocks()]
        if self.is_redundant:
            yield Notice("system_no_repair")
        if beta is None and self.lacks_common_cause:
            yield Notice("system_independent")
        if any(block.is_standby for block in blocks):
            yield Notice("system_cold_standby")
        yield from self.notes(beta)

    def notes(self, beta: float | None) -> Iterator[str]:
        """Those that hold for any question."""
        for structure in self.structure(beta).within():
            for own, places in structure.causes:
                names = [name for place in places for name in structure.elements[place].names]
                yield Notice("system_common_cause", parts=names, beta=own)
        if self.block.repeated:
            yield Notice("system_repeated", parts=self.block.repeated)
        taken, families = defaultdict(list), defaultdict(list)
        for name, part in self.parts.items():
            if self.units[name] and not part.component.clock.unit:
                taken[self.units[name]].append(name)
            if not isinstance(part.unit.model, KnownRate):
                families[self.alignment.families[part.drawn.basis.key]].append(name)
        for unit, names in taken.items():
            yield Notice("system_unit_taken", parts=names, unit=unit)
        yield from (Notice("system_shared", parts=own) for own in families.values() if len(own) > 1)
        for joined in self._siblings:
            names = [name for name, part in self.parts.items() if part.unit in joined.units]
            yield Notice("system_joined", parts=names)
        yield from self.of_parts(lambda part: part.unit.forecast.notes)


def merged(said: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
    """Each sentence once, after the names of the parts that it is about."""
    owners = defaultdict(list)
    for name, sentences in said.items():
        for sentence in dict.fromkeys(sentences):
            owners[sentence].append(name)
    return tuple(
        labelled(", ".join(names[:6]) + f" and {len(names) - 6} more" * (len(names) > 6), sentence)
        for sentence, names in owners.items()
    )


def checked_beta(given: object) -> float | None:
    return None if given is None else share("common_cause", given)


def share(name: str, given: object) -> float:
    if not 0 <= (number := finite(name, given)) <= 1:
        raise DataError(f"{name} is a share from 0 to 1 (0.1 for 10%), not {given!r}.")
    return number

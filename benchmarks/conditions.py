"""Is it worth telling the model a machine's duty and surroundings?

filters    waits at fixed ages, as in benchmarks.fixed_ages, under several flows and dust feeds
turbines   false alarms in wind turbines' temperatures, and whether a made-up fault is found
device_b   an accelerated test at three temperatures, carried to the temperature of use

Each set is fitted "told" its conditions, and "untold".
"""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import constants, optimize, stats

import bayesdiag as bd
from benchmarks import fixed_ages, fleets

CLOGGED, DUTY = 600.0, {"flow": "power", "feed": "power"}

SURROUNDINGS = ["power", "rpm", "ambient"]
# Each temperature's limit, which is ours, and how its component's name begins in the failures' log.
TEMPERATURES = {
    "gen_bearing2": (95, "GENERATOR"),
    "gear_bearing": (80, "GEARBOX"),
    "winding": (155, "GENERATOR"),
    "transformer": (130, "TRANSFORMER"),
    "hydraulic_oil": (60, "HYDRAULIC"),
}
CHECKED_ON = [f"2016-{day}" for day in ("04-01", "06-01", "07-15", "09-01", "12-01")]
CHECKED_ON += [f"2017-{day}" for day in ("06-15", "08-01", "10-01")]
LEAST_RPM, DEAD_SENSOR = 100, 180
FAULT_DEGREES, FAULT_DAYS = 15, 56

POWER_DROP, CELSIUS_IN_USE, HOURS_IN_USE = -0.5, 80, 130_000


def filters(told: bool) -> str:
    """Most records stop early. Each gets a last row at its known life, which no forecast sees."""
    table = fleets.read("filter_clogging")
    last = table.drop_duplicates("unit", keep="last")
    ends = last[last["value"] < CLOGGED].assign(time=last["life"], value=CLOGGED)
    table = pd.concat([table, ends]).sort_values(["unit", "time"], ignore_index=True)
    duty = DUTY if told else None
    splits = fleets.folds(table[[*fleets.READINGS, *(duty or ())]], CLOGGED)
    method = partial(fixed_ages.with_fleet, covariates=duty)
    return str(fixed_ages.score(method, splits, last_row=-2))


def healthy_years() -> Iterator[tuple[pd.DataFrame, float]]:
    """Up to 52 weekly means of one temperature, with no failure 120 days before or 90 after."""
    daily, failures = (
        fleets.read(f"edp_turbines_{name}").astype({"date": "datetime64[ns]"})
        for name in ("daily", "failures")
    )
    turbines = daily[daily["rpm"] > LEAST_RPM].groupby("unit")
    for today, (unit, rows), sensor in product(pd.to_datetime(CHECKED_ON), turbines, TEMPERATURES):
        limit, component = TEMPERATURES[sensor]
        is_own = (failures["unit"] == unit) & failures["component"].str.startswith(component)
        if (failures["date"][is_own] - today).dt.days.between(-120, 90).any():
            continue
        weeks_ago = (today - rows["date"]).dt.days // 7
        year = rows[weeks_ago.between(0, 51) & (rows[sensor] < DEAD_SENSOR)]
        weekly = year.assign(
            value=year[sensor], days=7.0 * (weeks_ago[year.index].max() - weeks_ago)
        )
        yield weekly.groupby("days", as_index=False)[["value", *SURROUNDINGS]].mean(), limit


def turbines(told: bool) -> str:
    def is_alarmed(weekly: pd.DataFrame, limit: float) -> bool:
        fit = bd.fit_symptom(
            weekly if told else weekly.drop(columns=SURROUNDINGS),
            limit=limit,
            direction="rising",
            adjust_for=SURROUNDINGS if told else None,
            seed=1,
        )
        return fit.fault_probability().mean > 0.5

    alarms = []
    for weekly, limit in healthy_years():
        progress = (1 - (weekly["days"].max() - weekly["days"]) / FAULT_DAYS).clip(lower=0)
        faulty = weekly.assign(value=weekly["value"] + FAULT_DEGREES * progress**2)
        alarms.append([is_alarmed(weekly, limit), is_alarmed(faulty, limit)])
    false, found = np.mean(alarms, axis=0)
    return f"{len(alarms)} checks, false alarms {false:.1%}, added faults found {found:.1%}"


def by_pseudo_lives(devices: pd.DataFrame) -> tuple[float, float]:
    """The activation energy and the reliability in use, without bayesdiag.

    The drops are fitted as exponential approaches to one level, each at a rate of its own. The
    times at which those curves reach the limit are fitted as lognormal, with an Arrhenius relation.
    """
    device = pd.factorize(devices["unit"])[0]

    def drops(hours: np.ndarray, final: float, *log_rates: float) -> np.ndarray:
        return -final * np.expm1(-np.exp(log_rates)[device] * hours)

    def coldness(celsius: float) -> float:
        return constants.electron_volt / constants.k / (celsius + constants.zero_Celsius)

    last = devices.drop_duplicates("unit", keep="last")
    guess = devices["value"].min(), *-np.log(last["time"])
    final, *log_rates = optimize.curve_fit(drops, devices["time"], devices["value"], guess)[0]
    stresses = coldness(last["celsius"])
    log_lives = np.log(-np.log1p(-POWER_DROP / final)) - np.array(log_rates)
    line = np.polyfit(stresses, log_lives, 1)
    sigma = np.std(log_lives - np.polyval(line, stresses))
    in_use = stats.norm(np.polyval(line, coldness(CELSIUS_IN_USE)), sigma)
    return line[0], in_use.sf(np.log(HOURS_IN_USE))


def device_b(told: bool) -> str:
    devices = fleets.read("device_b_power_drop")
    options = {"limit": POWER_DROP, "seed": 1}
    if told:
        options["covariates"] = {"celsius": "arrhenius_celsius"}
    scores = bd.backtest(devices if told else devices[fleets.READINGS], **options)
    lines = [
        f"{method}: {score.forecasts} forecasts, late {score.late:.1%}, used {score.used:.2f}"
        for method, score in zip(scores.index[:2], scores.itertuples(), strict=False)
    ]
    if told:
        fit = bd.fit_symptom(devices, **options)
        lines += [
            f"activation energy: {fit['celsius']}",
            f"in use: {fit.at(celsius=CELSIUS_IN_USE).reliability(HOURS_IN_USE)}",
            "by pseudo-lives: {:.2f} eV, reliability {:.2f}".format(*by_pseudo_lives(devices)),
        ]
    return "\n  ".join(lines)


SETS = {"filters": filters, "turbines": turbines, "device_b": device_b}


def main() -> None:
    methods = ["told", "untold"]
    for name, method in product(*fleets.asked(__doc__, list(SETS), methods, methods)):
        print(f"{name}, {method}: {SETS[name](method == 'told')}", flush=True)


if __name__ == "__main__":
    main()

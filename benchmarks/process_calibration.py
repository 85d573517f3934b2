"""Do the simulator, the filter and the forecast tell one story?

Machines are simulated from a process with known parameters, outliers and jumps. Each that still
runs after a dozen readings is filtered and forecast, all in one array. A wait with a given risk
should be late in that share of them.

    python -m benchmarks.process_calibration
"""

import numpy as np
import pandas as pd

from bayesdiag.inference.trees import mapped, taken
from bayesdiag.models.symptom.constants import Constants
from bayesdiag.models.symptom.model import Givens
from bayesdiag.models.symptom.process.filter import Measurement
from bayesdiag.models.symptom.process.forecast import FaultForecast, Variates, WearForecast
from bayesdiag.models.symptom.process.hindsight import Hindsight
from bayesdiag.models.symptom.process.onset import LomaxOnset
from bayesdiag.models.symptom.process.simulation import Scenario, SimulatedPaths
from bayesdiag.models.symptom.scales import Scales

RISKS = np.array([0.05, 0.2, 0.5, 0.8])
LIMIT, STEP, READINGS, HORIZON, DRAWS = 2.0, 0.06, 12, 30.0, 64
WEAR = {"noise": 0.04, "diffusion": 0.1, "rate_volatility": 0.3, "ageing": 0.3, "feedback": 1.0}
WEAR |= {"bend": 1.5, "start": 0.0, "start_spread": 0.1, "wear_rate": 1.0, "wear_rate_spread": 0.2}
FLAT = WEAR | {
    "diffusion": 0.03,
    "rate_volatility": 0.02,
    "wear_rate": 0.05,
    "wear_rate_spread": 0.03,
}
GROWTH = {"pf_interval": 0.6, "pf_spread": 0.4}
KINDS = {
    "gradual wear": (WEAR | {"reversion": 1.0}, None),
    "fleet's faults": (FLAT | GROWTH | {"onset_scale": 0.9, "onset_shape": 2.0}, None),
    "one machine's faults": (FLAT | GROWTH, LomaxOnset(0.5, 1.5)),
}


def late_shares(kind, count, seed, believed=lambda process: process):
    (parameters, onset), known, rng = KINDS[kind], Constants(), np.random.default_rng(seed)
    givens = Givens(Scales(0.0, 1.0, 1.0, 0.0, 1, LIMIT), known, {}, onset, onset is not None)
    process = givens.process({name: np.full(count, value) for name, value in parameters.items()})
    jumps = known.jump_probability / STEP, known.fault_jump_probability / STEP
    with np.errstate(all="ignore"):
        paths = SimulatedPaths.simulated(process, Scenario(LIMIT, 1.0, *jumps), HORIZON, rng)
        running = np.flatnonzero(paths.ends > (now := STEP * (READINGS - 1)))
        process = believed(taken(process, running))
        review = Hindsight(process).start()
        for row in range(READINGS):
            readings = paths.readings(running, np.full(len(running), row * STEP), rng)
            seen = Measurement(float(row == 0), STEP * bool(row), readings)
            review = Hindsight(process).step(review, seen)[0]

        def by_draw(number):
            return np.repeat(np.broadcast_to(number, running.shape), DRAWS)

        process, review = mapped(by_draw, (process, review))
        variates = Variates.shuffled(lambda _: rng, len(running) * DRAWS)
        course = WearForecast.of(process, review, LIMIT, 0.0, variates)
        if process.faults:
            course = FaultForecast.of(course, process.faults, review, 0.0, variates)
        left = np.minimum(paths.ends[running], HORIZON) - now
        waits = np.array([by_draw(1e-9), by_draw(left)])
        alive, lasts = course.reliability(waits).reshape(2, -1, DRAWS).mean(axis=2)
    # One that is believed to be past its limit has no wait, which cannot be late.
    return np.mean(1 - lasts / (alive + 1e-300) < RISKS[:, None], axis=1)


if __name__ == "__main__":
    table = pd.DataFrame({kind: late_shares(kind, 40_000, seed=2) for kind in KINDS}, RISKS).T
    print(table.rename_axis(columns="risk").round(3))

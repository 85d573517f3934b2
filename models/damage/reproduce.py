"""The two pump papers' printed figures, the classic functions' and the posterior's."""

import numpy as np
from bayesdiag.damage import classic

import bayesdiag as bd

for pump in (3, 4):
    counts, printed = (
        bd.example(f"pump{pump}_{name}").set_index("time") for name in ("exceedances", "condition")
    )
    n_d = classic.resultant(counts.filter(like="vibration"))
    n_u = classic.resultant(counts[["motor_current", "pressure"]])
    found = classic.state_parameters(n_d, n_u)
    damages = found.index[classic.one_sd_rule(found["a"])]
    condition = bd.fit_condition(counts, seed=1)
    print(f"Pump {pump}")
    print(f"  â: printed {printed['a_hat'].iloc[0]:.5f}, computed {found['a_hat'].iloc[0]:.5f}")
    print(f"  a: at most {np.abs(found['a'] - printed['a']).max():.1g} from the 30 printed values")
    for time in damages:
        denominator = found.eval("total_n_d + a_hat * total_n_u")[time]
        chance = condition.damage_probability()[time].mean
        print(
            f"  damage at {time} h: denominator {denominator:.3f}, posterior probability "
            f"{chance:.2f}"
        )
    print(f"  posterior {condition['a']}\n  posterior {condition['b']}")

table = bd.example("bearing_thresholds").set_index("time")
print("Bearing system")
rows = []
for stream, name in (("parametric", "rb"), ("momentary", "rc")):
    rule = classic.central_limit_rule(table[f"a_{name}"], service_life=5760)
    printed_count = (table[f"d_pr_{name}"] > table[f"d_pr_dop_{name}"]).sum()
    print(f"  {stream} damages: printed {printed_count}, computed {rule['damage'].sum()}")
    rows += [(time, stream) for time in rule.index[rule["damage"]]]
times, streams = zip(*rows, strict=True)
flux = bd.fit_damage(
    {"time": times, "stream": streams}, start=8329, end=9006, process="constant", seed=1
)
print(f"  taking those, the posterior {flux.time_to_next_damage()}")
life = classic.expected_life(lambda time: 1.1097 * np.exp(-1e-5 * time), until=80_000)
print(f"  eq. 11: printed 594 h, computed {life:,.0f} h")

rng = np.random.default_rng(1)
noise = [table["a_rb"] * 0 + rng.normal(size=len(table)) for _ in range(500)]
flagged = np.mean([classic.central_limit_rule(series, 5760)["damage"][2:] for series in noise])
print(f"  on simulated pure noise at the same times the rule flags {flagged:.0%} of readings")

import pandas as pd

import bayesdiag as bd
from tests.cases import Case

CASES = [
    Case(
        "diagnosis",
        lambda: pd.DataFrame(
            {
                "state": ["fit", "fit", "unfit", "unfit"],
                "reading": ["pass", "alarm"] * 2,
                "count": [90, 10, 2, 18],
            }
        ),
        bd.fit_diagnosis,
        time_columns=(),
        times=lambda fit: [],
        chances=lambda fit, _: [
            fit.credibility("alarm", {"unfit": 0.1}, availability=0.8)["unfit"]
        ],
        parameters=(),
        sampled=lambda fit: dict(fit.idata["posterior"].data_vars),
    )
]

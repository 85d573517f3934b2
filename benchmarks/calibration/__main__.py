import sys

from benchmarks.calibration import LEVEL, STUDIES, TRUTHS, calibration

studies = sys.argv[1:]
truths = int(studies.pop(0)) if studies and studies[0].isdigit() else None
for study in studies or STUDIES:
    table = calibration(study, truths or TRUTHS[study])
    verdict = "passes" if table["p"].min() > LEVEL else "FAILS"
    print(f"{study}: {verdict}", table.round(3), sep="\n", flush=True)

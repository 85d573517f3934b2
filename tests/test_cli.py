import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bayesdiag as bd
from bayesdiag.cli import flags
from bayesdiag.cli.main import main
from bayesdiag.reading.options import Reading
from tests.cases.damage import events
from tests.cases.sojourn import log
from tests.test_fleet import readings


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, table in {
        "lives": bd.example("ball_bearings"),
        "events": events(),
        "log": log(),
        "wear": readings(2),
    }.items():
        table.to_csv(f"{name}.csv", index=False)


@pytest.fixture
def run(capsys):
    def strict(constant):
        raise AssertionError(f"{constant} is not JSON")

    def as_json(line):
        assert main([*line.split(), "--json", "--seed", "1"]) == 0
        return json.loads(capsys.readouterr().out, parse_constant=strict)

    return as_json


def test_each_command_gives_the_librarys_answer(run):
    life = bd.fit_lifetime("lives.csv", family="weibull", prior={"shape": (1.5, 3)}, seed=1)
    said = run(
        "lifetime lives.csv --family weibull --prior shape=1.5,3 --age 30 --reliability 0.9 "
        "--task 40 --costs service=10,12 --costs run=0,100"
    )
    assert said["inspection"]["wait"] == life.next_inspection(0.9, age=30).wait
    assert said["decision"]["best"] == "service"
    flux = bd.fit_damage("events.csv", process="constant", seed=1)
    assert (
        run("damage events.csv --process constant --at unit=b")["inspection"]["due"]
        == flux.at(unit="b").next_inspection().due
    )
    assert (
        run("sojourn log.csv --up up")["availability"]["median"]
        == bd.fit_sojourn("log.csv", seed=1).availability().median
    )
    wear = bd.fit_symptom("wear.csv", limit=10, seed=1)
    assert (
        run("symptom wear.csv --limit 10")["machines"]["rows"][0]["wait"]
        == wear.at(unit="m001").next_inspection().wait
    )
    assert (
        run("fleet wear.csv --limit 10 --stop 300")["failures"]["expected"]["mean"]
        == bd.plan_fleet("wear.csv", limit=10, stop=300, seed=1).expected_failures.mean
    )


def test_an_outage_list_gives_the_share_of_time_up(run):
    outages = bd.example("outages")
    outages.to_csv("outages.csv", index=False)
    down = (pd.to_datetime(outages["End"]) - pd.to_datetime(outages["Start"])).groupby(
        outages["Unit"]
    )
    up = 1 - down.sum() / (pd.Timestamp("2026-12-01") - pd.Timestamp("2024-01-01"))
    line = (
        "sojourn outages.csv --down-from Start --down-until End --state Cause --planned Planned "
        "--start 2024-01-01 --end 2026-12-01"
    )
    assert run(line)["availability"]["median"] == pytest.approx(up.mean(), abs=0.005)
    one = run(f"{line} --at unit=K-1")
    assert one["availability"]["median"] == pytest.approx(up["K-1"], abs=0.005)


def test_bursts_are_merged_and_columns_ignored(run):
    rows = "".join(f"{100 * step + lag},2,1,x\n" for step in range(1, 11) for lag in (0, 1, 2))
    Path("bursts.csv").write_text(f"time,count,unit,note\n{rows}")
    said = run(
        "damage bursts.csv --process constant --end 1100 --merge-within 5 --ignore count "
        "--ignore unit"
    )
    # Ten damages in 1,100 hours, and a gamma posterior.
    assert said["inspection"]["wait"] == pytest.approx(1100 * (0.95**-0.1 - 1), rel=0.05)


def test_a_plan_names_the_unused_columns():
    records = {"time\uff08h\uff09": [100, 250, 420], "remark": ["a", "b", "a"]}
    for fit in (bd.fit_lifetime, bd.fit_damage):
        assert "Not used: 'remark'." in fit(records, seed=1).next_inspection().notes


def test_an_infinite_wait_is_strict_json(run):
    Path("early.csv").write_text("time,event\n1,1\n2,1\n3,1\n5,1\n1000,0\n")
    assert (
        run("damage early.csv --process log_linear --reliability 0.5")["inspection"]["wait"]
        == "Infinity"
    )


def test_saved_fits_and_a_study_in_another_folder(run, tmp_path, monkeypatch):
    first = run("lifetime lives.csv --save life.nc --csv table.csv --age 20")
    assert "B10" in Path("table.csv").read_text()
    assert "earlier fit adds 23 units" in " ".join(
        run("lifetime lives.csv --prior life.nc")["fits"]["lifetime"]["records"]
    )
    Path("study.toml").write_text(
        'lifetime = "life.nc"\nage = 20\n[instruments]\nrecords = "log.csv"\n', encoding="utf-8-sig"
    )
    monkeypatch.chdir(tmp_path.parent)
    study = run(f"assess {tmp_path.name}/study.toml")
    assert study["inspection"]["wait"] == first["inspection"]["wait"]
    assert 0.9 < study["availability"]["median"] < 1


def test_the_demo_and_the_example_study(run, capsys):
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("Pump 3 at 9,333 hours: Service it now")
    assert all(part in printed for part in ("95% safe for", "Lindstedt", "Simulated"))
    assert "Inspect" not in printed
    assert (
        run(f"assess {Path(__file__).parents[1] / 'examples' / 'study.toml'}")["title"] == "Fan 7"
    )


@pytest.mark.parametrize(
    ("line", "study", "message"),
    [
        ("lifetime none.csv", "", "Cannot read none.csv"),
        ("lifetime lives.csv --family normal", "", "'weibull'"),
        ("lifetime lives.csv --report lives.csv", "", "would overwrite"),
        ("lifetime lives.csv --age soon", "", "age must be"),
        ("lifetime lives.csv --task 5 --costs run=1", "", "two actions"),
        ("damage events.csv --at colour=red", "", "colour"),
        ("symptom wear.csv", "", "--limit"),
        ("assess study.toml", "task = ", "not valid TOML"),
        ("assess study.toml", "tsk = 5", "'task'"),
        ("assess study.toml", "[lifetime]\nrecords = 'lives.csv'\nfamly = 'gamma'", "'family'"),
        ("assess study.toml --report lives.csv", "lifetime = 'lives.csv'", "would overwrite"),
    ],
)
def test_bad_input_gives_one_message(line, study, message, capsys):
    Path("study.toml").write_text(study)
    assert main(line.split()) == 1
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert message in printed.err


@pytest.mark.parametrize("command", ["lifetime", "symptom", "damage", "sojourn"])
def test_every_keyword_is_a_flag(command):
    keywords = set(inspect.signature(getattr(bd, f"fit_{command}")).parameters) - {
        "records",
        "reading",
    }
    assert keywords <= {*flags.COMMANDS[command][1], *flags.OUTPUT}


def test_help_and_classic_formulas_import_nothing_heavy():
    script = (
        "import sys, contextlib; from bayesdiag.cli.main import main\n"
        "with contextlib.suppress(SystemExit): main(['lifetime', '--help'])\n"
        "from bayesdiag.lifetime.classic import inspection_time; inspection_time(1000, 150, 0.9)\n"
        "assert not {'pymc', 'pandas', 'scipy'} & set(sys.modules)"
    )
    assert (
        "--family"
        in subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout
    )


def test_every_reading_keyword_is_a_flag():
    assert set(flags.READING) == set(Reading.__annotations__)


def test_what_a_compiled_library_prints_stays_out_of_the_result(capfd, monkeypatch):
    def run(*_):
        os.write(1, b"a solver's remark")
        return "{}"

    monkeypatch.setattr("bayesdiag.cli.main._run", run)
    assert main(["demo", "--json"]) == 0
    assert tuple(capfd.readouterr()) == ("{}\n", "a solver's remark")

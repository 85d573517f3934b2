"""The commands and their flags, which are the library's keywords. Nothing heavy is imported."""

import argparse
import json
import re
from collections.abc import Callable
from typing import Any, NoReturn

import bayesdiag

Flags = dict[str, dict[str, Any]]


def value(text: str) -> object:
    """A number, a list split at commas, or else the text: a name, a date or a column."""
    if "," in text:
        return [value(part.strip()) for part in text.split(",") if part.strip()]
    try:
        return float(text)
    except ValueError:
        return text


def statements(text: str) -> object:
    """NAME=VALUE, or JSON, or the path of a saved fit."""
    if text.endswith(".nc"):
        return text
    if text.lstrip().startswith("{"):
        return json.loads(text)
    name, given = text.split("=", 1)
    return {name.strip(): value(given)}


def level(text: str) -> object:
    """A number, a column, or a number for each of some machines or points."""
    if text.lstrip().startswith("{"):
        return json.loads(text)
    if "=" in text:
        pairs = (part.rsplit("=", 1) for part in text.split(","))
        return {name.strip(): float(number) for name, number in pairs}
    return text if "," in text else value(text)


def by_name(text: str) -> object:
    """As `level`, where a pair's value may be a date, a name or none."""
    if "=" not in text or text.lstrip().startswith("{"):
        return level(text)
    pairs = [part.rsplit("=", 1) for part in text.split(",")]
    named = {name.strip(): value(given.strip()) for name, given in pairs}
    if len(named) < len(pairs):
        raise ValueError("a name is given twice")
    return {name: None if str(given).lower() == "none" else given for name, given in named.items()}


def by_stop(text: str) -> object:
    """One amount, or one for each stop. 5,000 must not pass for two of them."""
    if re.fullmatch(r"[1-9]\d?(,\d{3})+|\d+,0\d\d", text):
        raise argparse.ArgumentTypeError(
            f"{text} may be one number or several. Leave its commas out, or put a space after each"
        )
    return value(text)


def choice(text: str) -> dict[str, object]:
    """COLUMN=VALUES split at commas, or JSON. The values stay text, as 007 must."""
    if text.lstrip().startswith("{"):
        return json.loads(text)
    column, values = text.split("=", 1)
    return {column.strip(): values.split(",")}


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def pair(text: str) -> list[str]:
    origin, target = text.split(":")
    return [origin, target]


def _flag(
    meaning: str, shown: str, kind: Callable[[str], object] = str, *, many: bool = False
) -> dict[str, Any]:
    flag = {"help": meaning, "metavar": shown, "type": kind}
    return flag | {"help": f"{meaning}; repeat for more", "action": "append"} if many else flag


def _switch(meaning: str, action: object = "store_true") -> dict[str, Any]:
    return {"help": meaning, "action": action}


def _columns(*roles: str) -> Flags:
    return {role: _flag(f"the column to read as {role!r}", "COLUMN") for role in roles}


OUTPUT = {
    "json": _switch("print JSON instead of text"),
    "report": _flag("write an HTML page", "FILE.html"),
    "csv": _flag("write the main table for a spreadsheet", "FILE.csv"),
    "seed": _flag("make the run repeatable", "N", int),
}
READING = {
    "sheet": _flag("the workbook's sheet", "NAME"),
    "encoding": _flag("such as cp1250", "NAME"),
    "delimiter": _flag("what splits the cells", "CHAR", lambda text: text.replace("\\t", "\t")),
    "decimal": _flag("the decimal mark, . or ,", "CHAR"),
    "dayfirst": _switch("whether 03/04 is the 3rd of April", argparse.BooleanOptionalAction),
    "time_unit": _flag("such as hours", "UNIT"),
    "timezone": _flag("of time stamps that name none", "ZONE"),
    "date_format": _flag("a strptime pattern, such as %%y-%%m-%%d", "PATTERN"),
    "missing": {
        "help": "codes that stand for a blank, split by commas, such as --missing=-9999,Bad",
        "metavar": "CODES",
        "type": lambda text: text.split(","),
        "action": "extend",
    },
    "ignore": _flag("a column that does not matter, whatever it looks like", "COLUMN", many=True),
    "where": _flag(
        "the rows to keep, such as STATUS=CLOSE,COMP", "COLUMN=VALUES", choice, many=True
    ),
}
FITTING = {
    "prior": _flag(
        "a statement such as b10=400,900, or JSON, or a saved fit", "PRIOR", statements, many=True
    ),
    "method": _flag("auto or nuts", "WAY"),
}
SAVING = {"save": _flag("save the fit", "FILE.nc")}
RISK = {
    "reliability": _flag("the chance of getting to the inspection (0.95)", "P", float),
    "costs": _flag(
        "an action's cost if fit and if unfit, such as run=0,100",
        "ACTION=FIT,UNFIT",
        statements,
        many=True,
    ),
}
AT = {
    "at": _flag(
        "the unit, group, mode or condition to answer for, such as unit=P3",
        "NAME=VALUE",
        statements,
        many=True,
    ),
}
ASKING = RISK | {"task": _flag("the length of the job to get through", "TIME", float)} | AT
AGE = {"age": _flag("the machine's age now", "TIME", value)}
IN_DATA = {"in_data": _switch("the records hold this unit as running at this age")}
POOLING = {"pooling": _flag("complete or partial", "WAY")}
FAMILY = {"family": _flag("truncated_normal, weibull, lognormal, gamma or exponential", "NAME")}
END = {"end": _flag("the end of observation", "TIME", value)}
SYMPTOM = {
    "limit": _flag(
        "a number, a column, NAME=NUMBER pairs split by commas, or 'failure' if each unit ran "
        "until it failed",
        "LEVEL",
        level,
    ),
    "trend": _flag("adaptive, linear, quadratic or exponential", "NAME"),
    "onset": _switch(
        "whether a fault may begin suddenly; --no-onset for slow corrosion",
        argparse.BooleanOptionalAction,
    ),
    "lifetime": _flag("a saved fit of the lives of this kind of machine", "FILE.nc"),
    "covariates": _flag("a column that speeds up wear, or COLUMN=RELATION", "COLUMN", many=True),
    "adjust_for": _flag("a column that moves the reading and does no harm", "COLUMN", many=True),
    "reference": _flag("a condition to adjust to", "COLUMN=VALUE", statements, many=True),
    "direction": _flag("rising or falling", "WAY"),
    "overhauls": _flag("their times, split by commas, or a column that marks them", "TIMES", value),
    "flagged": _flag("whether a flagged reading is from before its overhaul, or after", "WHEN"),
    "value": _flag("the column of readings, or of one repeat or sensor", "COLUMN", many=True),
    "point": _flag(
        "the column of measuring points, or False for none",
        "COLUMN",
        lambda text: text != "False" and text,
    ),
    **_columns("failed", "censored"),
}
DAMAGE = END | {
    "process": _flag("constant, power_law or log_linear", "NAME"),
    "start": _flag("the start of observation, or its column", "TIME", value),
    "gaps": _switch("the times are gaps between damages"),
    "streams": _flag("a stream that was watched and had no damage", "NAME", many=True),
    "merge_within": _flag("damages this close together count as one", "TIME", float),
    **_columns("event", "count", "stream"),
}
LIFETIME = {
    "covariates": _flag("a column that affects life, or COLUMN=RELATION", "COLUMN", many=True),
    "mixture": _flag("limited if only a share can fail, or two for two kinds of unit", "KIND"),
    "shapes": _flag("shared, or separate to fit each group by itself", "WAY"),
    "cutoff": _flag("the last day of dated records", "DATE"),
    **_columns("time", "failed", "censored"),
    **_columns("lower", "upper", "installed", "removed", "entry"),
    **_columns("count", "group", "mode"),
}
COUNTING = {
    "period": _flag("count the failures of this further time", "TIME", float),
    "service_level": _flag("give the spares that cover them with this probability", "P", float),
    "units": _flag("the units to count among, if not the records' running ones", "FILE"),
    "renewed": _switch(
        "whether a failed unit is replaced; by default only for spares",
        argparse.BooleanOptionalAction,
    ),
}
WARRANTY = {
    "shipped": _flag("the column of quantities, if the file is a warranty table", "COLUMN"),
    "ages": _flag("whether a return failed in its month's interval, or at its end", "WHEN"),
    "layout": _flag("whether its columns are by calendar, or by age", "WAY"),
    "cumulative": _switch("whether its returns are running totals", argparse.BooleanOptionalAction),
}
SOJOURN = END | {
    "up": _flag("a state that counts as working", "STATE", many=True),
    "distributions": _flag("one for each state, or for each transition", "WAY"),
    "laws": _flag("another name for --distributions", "WAY"),
    "allowed": _flag("a possible transition", "FROM:TO", pair, many=True),
    "forbidden": _flag("an impossible transition", "FROM:TO", pair, many=True),
    "absorbing": _flag("a state that is never left", "STATE", many=True),
    "resolution": _flag("what a spell of length 0 is shorter than", "TIME", float),
    "start": _flag("the start of observation", "TIME", value),
    "down_from": _flag("the column of the outages' starts", "COLUMN"),
    "down_until": _flag("the column of their ends", "COLUMN"),
    "planned": _flag("a state or cause that is planned work", "STATE", many=True),
    "durations": _switch("the times are the spells' lengths"),
    **_columns("state", "duration", "next_state", "time", "unit"),
}
HISTORY = END | {
    "start": _flag("the start of observation, or its column", "TIME", value),
    "installed": _flag("when the machines were new, or its column", "TIME", value),
    "planned": _flag("a kind of order that is planned work, or KIND=MODE,MODE", "KIND", many=True),
    "units": _flag("the number of machines, if some had no order", "N", int),
    "merge_within": _flag("orders this close together are one failure", "TIME", float),
    "repair": _flag("as_new or as_old, to fix what jobs do", "WAY"),
    "period": _flag("the time to look ahead (a year)", "TIME", float),
    "planned_cost": _flag("of a planned job: a number, or MODE=NUMBER pairs", "COST", level),
    "failure_cost": _flag("of a failure, given in the same way", "COST", level),
    **_columns("unit", "time", "mode", "kind", "cost", "count"),
}
GRADES = {
    "order": _flag("the grades from best to worst, split by commas", "GRADES", names),
    "failed": _flag("the last grade, if its rows have the time of the failure itself", "GRADE"),
    "allowed": _flag("a possible move", "FROM:TO", pair, many=True),
    "misread": _switch("learn how often a grade is read as its neighbour"),
    "repairs": _flag("the column that dates repairs; with none, each improvement is one", "COLUMN")
    | {"nargs": "?", "const": True},
    "limit": _flag("the grade that must not be reached, if not the worst", "GRADE"),
    "stages": _flag("in each grade; above 1, the time in a grade matters", "N", int),
    "new": _switch("whether units are new at their first rows", argparse.BooleanOptionalAction),
    "cuts": _flag("that turn an index into grades, from best to worst", "VALUES", value),
    "direction": _flag("in which the index gets worse: falling or rising", "WAY"),
    "covariates": _flag("a column that speeds up wear, or COLUMN=RELATION", "COLUMN", many=True),
    **_columns("unit", "time", "grade", "group"),
}
FLEET = {
    "model": _flag(
        "symptom or damage to fit each machine alone, or a saved fit; by default a route is pooled",
        "MODEL",
    ),
    "alert": _flag("the alert level, given as the limit is", "LEVEL", level),
    "now": _flag(
        "what the plan counts from: a date, today, a clock reading, or MACHINE=READING pairs",
        "TIME",
        level,
    ),
    "since": _flag("an earlier plan's --csv; what has changed is put first", "FILE.csv"),
    "stop": _flag("the time to the next planned stop, or its date", "TIME", value),
    "period": _flag("the time over which to count failures", "TIME", value),
    "workers": _flag("the number of processes", "N", int),
}
POLICY = {
    "planned_cost": _flag("the cost of a planned service", "COST", float),
    "failure_cost": _flag("the cost of a failure", "COST", float),
    "inspection_cost": _flag("the cost of an inspection; it asks for a policy", "COST", float),
    "shortest_wait": _flag("the shortest wait that the plant can keep", "TIME", float),
    "longest_wait": _flag("the longest wait that the plant allows", "TIME", float),
    "lead_time": _flag("the time that it takes to arrange a service", "TIME", float),
    "max_failure_probability": _flag("a cap on the share of lives that fail", "P", float),
}
POLICIES = POLICY | {  # of readings, or of lifetimes
    "pf_interval": _flag("the time from first sign to failure, such as 20,90", "TIMES", value)
}
SYSTEM = {
    "task": ASKING["task"],
    "now": _flag("the day to count from, if not that of the last record", "DATE"),
    "common_cause": _flag("the beta factor of redundant blocks that state none", "SHARE", float),
    "repair_time": _flag("of the parts that state none", "TIME", float),
    "interval": _flag("the time between proof tests", "TIME", float),
    "pfd": _flag("a target for the mean probability of failure on demand", "P", float),
    "sil": _flag("the same, as a safety integrity level", "N", int),
    "confidence": _flag("the chance that the target is to be met with (0.9)", "P", float),
    "coverage": _flag("the share of faults that a proof test finds", "SHARE", float),
    "mission": _flag("the time until the system is renewed", "TIME", float),
    "staggered": _switch("redundant channels are tested in turn", argparse.BooleanOptionalAction),
}
_EACH = "a number, a column, or MACHINE=NUMBER pairs in which * is any other"
SCHEDULE = {
    "stops": _flag("their dates, or times from now, split by commas", "TIMES", value),
    "until": _flag("the end of the horizon", "TIME", value),
    "planned_cost": _flag(f"of a service: {_EACH}", "COST", by_name),
    "failure_cost": _flag("of a failure, with its repair; given in the same way", "COST", by_name),
    "stop_cost": _flag("of a stop that is used: a number, or one for each", "COSTS", by_stop),
    "capacity": _flag("the jobs that a stop can take, or each", "N", value),
    "hours": _flag("the hours of work at a stop, or at each", "HOURS", by_stop),
    "job_hours": _flag("those of a job, given as a cost is", "HOURS", by_name),
    "spares": _flag("on hand: a number, or PART=NUMBER pairs", "N", by_name),
    "lead_time": _flag("until more spares come, given in the same way", "TIME", by_name),
    "part": _flag("each machine's spare: a column, or MACHINE=PART pairs", "COLUMN", by_name),
    "fixed": _flag("jobs that are settled, such as P-1=30,P-2=none", "MACHINE=STOP", by_name),
    "max_risk": _flag("a cap on a machine's risk until its service", "P", by_name),
    "life": _flag("how long a machine lasts after a service", "TIME", by_name),
    "inspection_cost": _flag("of one more reading", "COST", by_name),
    "machines": _flag("a table of the machines, with the columns that are named", "FILE"),
    "time_limit": _flag("on the search (30)", "SECONDS", float),
}
SCHEDULE_NEEDS = "stops", "until", "planned_cost", "failure_cost"
_UPDATE = {
    "update": _flag("a saved fit to add these records to; they may overlap its own", "FILE.nc"),
    "holds": _flag("with --update, whether the file has all the records or only new ones", "WHICH"),
}
_CHECK = {"check": _switch("test the model against its records, and find what the answer rests on")}
_ONE_FIT = FITTING | SAVING | _UPDATE | _CHECK
_GRADES_POLICY = {name: flag for name, flag in POLICY.items() if name.endswith(("cost", "wait"))}
_SERIES = _columns("time", "unit")
_GROUPED = _SERIES | _columns("group")
COMMANDS: dict[str, tuple[str, Flags]] = {
    "lifetime": (
        "from failure records",
        FAMILY
        | AGE
        | IN_DATA
        | ASKING
        | COUNTING
        | POLICIES
        | _ONE_FIT
        | POOLING
        | LIFETIME
        | WARRANTY,
    ),
    "symptom": (
        "from readings and a limit",
        SYMPTOM | AGE | ASKING | POLICY | _ONE_FIT | _SERIES,
    ),
    "damage": ("from small damages", DAMAGE | AGE | ASKING | _ONE_FIT | POOLING | _SERIES),
    "sojourn": ("availability, from a log of states or outages", FAMILY | SOJOURN | AT | _ONE_FIT),
    "history": (
        "what each failure mode costs and what to do about it, from work orders",
        HISTORY | FAMILY | ASKING | _ONE_FIT | POOLING,
    ),
    "grades": (
        "from grades seen at inspections",
        GRADES | ASKING | _GRADES_POLICY | _ONE_FIT,
    ),
    "fleet": (
        "rank many machines by urgency",
        RISK | IN_DATA | FLEET | POLICIES | SYMPTOM | AGE | DAMAGE | FITTING | _GROUPED,
    ),
    "assess": ("join all the evidence that a TOML study names", {}),
    "system": ("a system of parts, or its proof tests, from a TOML study", RISK | SYSTEM),
    "demo": ("assess a pump of a real pumping station", {}),
}
_NOT_SCHEDULED = {"stop", "period", "costs", "since", *POLICIES} - {"longest_wait"}
COMMANDS["schedule"] = (
    "which machines to service at which stop",
    SCHEDULE
    | {name: flag for name, flag in COMMANDS["fleet"][1].items() if name not in _NOT_SCHEDULED},
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See '{self.prog} --help'.\n")


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="bayesdiag", description=bayesdiag.__doc__, allow_abbrev=False)
    top.add_argument("--version", action="version", version=bayesdiag.__version__)
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (meaning, flags) in COMMANDS.items():
        command = commands.add_parser(
            name,
            help=meaning,
            description=f"{name}: {meaning}.",
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        if name in ("assess", "system"):
            command.add_argument("records", metavar="STUDY.toml")
        elif name != "demo":
            may_lack = name in ("lifetime", "sojourn", "fleet", "schedule")
            optional: dict[str, Any] = {"nargs": "?"} if may_lack else {}
            command.add_argument("records", metavar="FILE", help="CSV, TSV or Excel", **optional)
        reading = READING if flags and name != "system" else {}
        groups = {"the question": flags, "output": OUTPUT, "reading the file": reading}
        for title, group in groups.items():
            section = command.add_argument_group(title)
            for keyword, details in group.items():
                is_needed = name == "schedule" and keyword in SCHEDULE_NEEDS
                flag = f"--{keyword.replace('_', '-')}"
                section.add_argument(flag, required=is_needed, **details)
    return top

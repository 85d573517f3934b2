"""Run one command."""

import inspect
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import bayesdiag as bd
from bayesdiag.cli.flags import COUNTING, POLICIES, READING, SCHEDULE, WARRANTY, parser
from bayesdiag.errors import DataError

if TYPE_CHECKING:
    from bayesdiag.presentation.wording.briefing import Briefing

Result = TypeVar("Result")
_QUESTION = ("reliability", "task", "costs", "age", "in_data")
_SPELT = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--no-dayfirst",
    "cumulative=True or False": "--cumulative or --no-cumulative",
    "misread=True": "--misread",
    "repairs=True": "--repairs",
    "gaps=True": "--gaps",
    "durations=True": "--durations",
    "point=False": "--point False",
    "plan_fleet": "'bayesdiag fleet'",
    "in_data=True": "--in-data",
}


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    options = vars(parser().parse_args(arguments or ["--help"]))
    try:
        with _printing_to_stderr():
            result = _run(options, shlex.join(["bayesdiag", *arguments]))
        encoding = sys.stdout.encoding or "utf-8"
        print(result.encode(encoding, "replace").decode(encoding), flush=True)
    except DataError as error:
        print(f"Error: {_with_flags(str(error), options)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """What libraries print is not the result. The solver of schedules prints from C++."""
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(stdout, 1)
        os.close(stdout)


def _run(given: dict[str, Any], command_line: str) -> str:
    from bayesdiag.notices import no_effect
    from bayesdiag.presentation.wording.briefing import briefing, with_review
    from bayesdiag.presentation.wording.printing import as_text

    options = {name: _keyword(name, value) for name, value in given.items()}
    command, as_json = options.pop("command"), options.pop("json", False)
    outputs: dict[str, Path] = {
        name: Path(options.pop(name)) for name in ("report", "csv", "save") if name in options
    }
    given_files = map(
        options.get,
        ("records", "prior", "model", "update", "lifetime", "units", "machines", "since"),
    )
    inputs = [Path(path) for path in given_files if isinstance(path, str)]
    if command == "assess":
        from bayesdiag.decisions.study.file import read_study

        study, inputs = read_study(Path(options.pop("records")))
        options = study | options
    elif command == "system":
        from bayesdiag.decisions.study.system_file import read_system

        written = read_system(Path(options.pop("records")), options)
        inputs = written.files
    _check_apart(inputs, outputs)
    for name in ("prior", "model", "lifetime"):
        if command != "assess" and str(options.get(name)).endswith(".nc"):
            options[name] = bd.load(options[name])

    if command == "demo":
        from bayesdiag.demo import ORIGINS, pump_study

        said = briefing(pump_study(**options))
        said = replace(said, notes={"Where the inputs come from": ORIGINS, **said.notes})
    elif command == "assess":
        said = briefing(_checked_call(bd.assess, options))
    elif command == "schedule":
        asked_for = {name: options.pop(name) for name in SCHEDULE if name in options}
        said = briefing(_plan_fleet(options).schedule(**asked_for))
    elif command == "system":
        said = _checked_call(partial(briefing, written.build()), written.question)
    elif command == "fleet":
        own = "" if "inspection_cost" in options else "longest_wait"  # a plan takes it too
        if keywords := _policy_keywords(options, but=own):
            if not isinstance(options.get("model"), bd.Fit):
                raise DataError("A policy is made from a fit. Give model= a saved one.")
            options["policy"] = _policy(options["model"], keywords)
        from bayesdiag.reading.table import read_table

        since = options.pop("since", None)  # read first, as planning takes long
        earlier = since and read_table(
            since, {"dayfirst": options.get("dayfirst")}, ["unit", "wait"]
        )
        said = briefing(_plan_fleet(options), since=earlier)
    else:
        fitted_with = {"age"} if command == "symptom" else set()
        asked = [name for name in _QUESTION if name in options and name not in fitted_with]
        asked += [name for name in COUNTING if name in options and command == "lifetime"]
        question = {name: options.pop(name) for name in asked}
        is_checked = options.pop("check", False)
        where, name = options.pop("at", None), Path(options.get("records", "")).name
        if command == "grades" and "limit" in options:
            where = {"limit": options.pop("limit"), **(where or {})}
        keywords = {} if command == "history" else _policy_keywords(options)
        if command == "lifetime" and "records" in options and WARRANTY.keys() & options:
            read = {flag: options.pop(flag) for flag in [*WARRANTY, *READING] if flag in options}
            options["time_unit"] = read.pop("time_unit", None)
            options["records"] = bd.warranty_records(options["records"], **read)
        elif command == "lifetime" and WARRANTY.keys() & options:
            raise DataError("A warranty table needs its file.")
        if "update" in options:
            fit = _updated(command, options)
        elif "holds" in options:
            raise DataError("--holds goes with --update.")
        else:
            fit = getattr(bd, f"fit_{command}")(**options)
        subject = placed = _checked_call(fit.at, where) if where else fit
        if command == "lifetime" and set(keywords) == {"planned_cost", "failure_cost"}:
            question["replacement"] = keywords
        elif keywords:
            if question:
                raise DataError(f"A policy is for all machines. Leave {next(iter(question))}= out.")
            subject = _policy(subject, keywords)
        said = briefing(subject, file=name, **question)
        if is_checked:
            said = with_review(said, placed.check(_question(said, keywords, question)))
        if "save" in outputs:
            fit.save(outputs["save"])
    ignored = no_effect(
        "on a saved fit, which has its own", seed="update" in given and given.get("seed")
    )
    if "records" not in given:
        unread = {flag: True for flag in READING if flag in given and flag != "time_unit"}
        ignored += no_effect("without a file", **unread)
    said = replace(said, warnings=(*said.warnings, *ignored))
    if "report" in outputs:
        from bayesdiag.presentation.report.page import write

        write(said, outputs["report"], command=command_line)
        print(f"The page is at {outputs['report'].resolve()}", file=sys.stderr)
    if "csv" in outputs:
        bd.save_table(said.table(), outputs["csv"])
    return said.json() if as_json else as_text(said)


def _question(
    said: "Briefing", policy: dict[str, Any], asked: dict[str, Any]
) -> Callable[[Any], object] | None:
    """For --check: the answer that leads, or None for the model's usual one."""
    when = {name: asked[name] for name in ("age", "in_data") if name in asked}
    among = {name: asked[name] for name in ("units", "renewed") if name in asked}
    among.setdefault("renewed", "service_level" in asked)
    keys = [answer.key for answer in said.answers]
    if said.policy is not None:
        return lambda fit: _policy(fit, policy).cost_rate
    if "period" in asked:
        return lambda fit: fit.failures(asked["period"], **among)
    if "replacement" in asked:
        return lambda fit: fit.replacement(**asked["replacement"])
    if "decision" in keys:
        return lambda fit: bd.decide(fit, asked["costs"], task=asked["task"], **when)
    if "inspection" in keys:
        return lambda fit: fit.next_inspection(asked.get("reliability", 0.95), **when)
    return None


def _policy_keywords(options: dict[str, Any], but: str = "") -> dict[str, Any]:
    """Take out the keywords of a policy."""
    return {name: options.pop(name) for name in POLICIES if name in options and name != but}


def _policy(fit: Any, keywords: dict[str, Any]) -> Any:
    for cost in ("planned_cost", "failure_cost", "inspection_cost"):
        if cost not in keywords:
            raise DataError(f"A policy needs {cost}= too.")
    if not hasattr(fit, "policy"):
        raise DataError("A policy is made from a fit of readings or of lifetimes.")
    return _checked_call(fit.policy, keywords)


def _keyword(name: str, given: Any) -> Any:
    """What a flag that was repeated means to the library."""
    if name in ("prior", "at", "costs", "reference"):
        if any(isinstance(part, str) for part in given):
            if len(given) > 1 or name != "prior":
                raise DataError(f"--{name} takes NAME=VALUE statements, or --prior one saved fit.")
            return given[0]
        given = {key: value for part in given for key, value in part.items()}
    if name == "where":
        kept: dict[str, list[object]] = {}
        for column, values in (pair for part in given for pair in part.items()):
            kept.setdefault(column, []).extend(values if isinstance(values, list) else [values])
        return kept
    if name == "costs":
        for action, cost in given.items():
            if isinstance(cost, list) and len(cost) == 2:
                given[action] = {"fit": cost[0], "unfit": cost[1]}
    if name == "planned" and any("=" in pair for pair in given):
        parts = [pair.partition("=") for pair in given]
        return {
            kind: [mode for mode in modes.split(",") if mode] if mapped else None
            for kind, mapped, modes in parts
        }
    if name in ("covariates", "adjust_for"):
        parts = [pair.partition("=") for pair in given]
        return {column: relation or None for column, _, relation in parts}
    return given[0] if name == "value" and len(given) == 1 else given


def _updated(command: str, options: dict[str, Any]) -> Any:
    from bayesdiag.models.kinds import kind_of

    saved, records = bd.load(options.pop("update")), options.pop("records", None)
    if not hasattr(saved, "update") or not kind_of(saved).fitted_by.endswith(f"_{command}"):
        raise DataError(f"--update takes a saved {command} fit.")
    if records is None:
        raise DataError("--update needs the file of the new records.")
    options.pop("seed", None)
    free = *READING, *inspect.signature(saved.update).parameters
    if settled := [name for name in options if name not in free]:
        raise DataError(f"The saved fit settles {settled[0]}= already. Leave it out.")
    return _checked_call(partial(saved.update, records), options)


def _plan_fleet(options: dict[str, Any]) -> "bd.FleetPlan":
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    if (workers := options.pop("workers", 1)) < 1:
        raise DataError("--workers must be 1 or more.")
    if workers == 1:
        return _checked_call(bd.plan_fleet, options)
    with ProcessPoolExecutor(workers, get_context("spawn")) as executor:
        return _checked_call(bd.plan_fleet, options | {"executor": executor})


def _checked_call(function: Callable[..., Result], options: dict[str, Any]) -> Result:
    """Here the keywords are the user's own text, so a wrong one is bad input and not a bug."""
    try:
        return function(**options)
    except TypeError as error:
        raise DataError(f"An option does not fit: {error}.") from error


def _check_apart(inputs: list[Path], outputs: dict[str, Path]) -> None:
    taken = list(inputs)
    for flag, path in outputs.items():
        for other in taken:
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise DataError(f"--{flag} would overwrite {other}. Choose another name.")
        taken.append(path)


def _with_flags(message: str, options: dict[str, Any]) -> str:
    """The library's remedies name keywords; here they are flags."""
    if options["command"] in ("assess", "system"):
        return message
    for keyword, flag in _SPELT.items():
        message = message.replace(keyword, flag)
    return re.sub(
        r"(?<= )([a-z_]+)=(?=(['\"])?)(?=[ .,;'\"]|$)",
        lambda found: f"--{found[1].replace('_', '-')}{' ' * bool(found[2])}",
        message,
    )

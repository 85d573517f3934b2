"""What analysts call their columns."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache

_ALIASES = {
    "time": "time t age life lifetime ttf time_to_failure failure_time operating_hours run_hours "
    "running_hours runtime operating_time hours hour hrs days day weeks months years seconds "
    "minutes cycles cycle km miles mileage distance revolutions date timestamp time_stamp "
    "datetime date_time reading_date event_date inspection_date",
    "failed": "failed failure failures fail event broken is_failure observed",
    "censored": "censored suspended suspension running right_censored is_censored survived",
    "status": "status state outcome type result f_s censoring",
    "lower": "lower left lower_bound last_good last_ok",
    "upper": "upper right upper_bound first_bad found_failed",
    "count": "count counts n number quantity qty frequency freq",
    "entry": "entry entry_age entry_time truncation left_truncation first_seen",
    "installed": "installed install_date installation_date date_installed installed_on "
    "commissioned in_service start_date start",
    "removed": "removed removal_date date_removed removed_on failure_date failed_on end_date end",
    "group": "group",
    "unit": "unit machine asset equipment system unit_id machine_id asset_id equipment_id "
    "serial serial_number tag specimen engine pump id",
    "point": "point measuring_point measurement_point meas_point point_id point_name location "
    "measurement_location position cml cml_id tml tml_id channel sensor sample_point",
    "value": "value reading measurement symptom level wear vibration rms crack crack_length "
    "capacity degradation thickness y",
    "event": "event damage failed failure",
    "stream": "stream kind damage_type",
    "start": "start from since observed_from entry",
    "state": "state status from_state from",
    "next_state": "next_state next to_state to",
    "duration": "duration sojourn spell length time_in_state hours days minutes",
}
# Tried only if no column has one of the names above.
_SECOND_CHOICES = {
    "time": "sample_date date_sampled sampled sampling_date notif_date notification_date "
    "measurement_date date_measured measured_at survey_date test_date datum",
    "unit": "functional_loc functional_location equipment_no equipment_number machine_name "
    "asset_name unit_no unit_name tag_name cml cml_id tml tml_id",
    "value": "overall",
}
ALIASES = {role: tuple(names.split()) for role, names in _ALIASES.items()}
_MACHINES = (
    "compressor turbine motor fan blower gearbox generator boiler vehicle truck train "
    "aircraft server device rig functional loc floc equip eq sn equnr tplnr maschine anlage"
)
MACHINE_NOUNS = {*ALIASES["unit"], *_MACHINES.split()}
KNOWN = set(" ".join([*_ALIASES.values(), *_SECOND_CHOICES.values()]).split())

_TIME_UNITS = {
    "seconds": "second s sec secs",
    "minutes": "minute min mins",
    "hours": "hour h hr hrs",
    "days": "day d",
    "weeks": "week wk wks",
    "months": "month",
    "years": "year yr yrs",
}
TIME_UNITS = {name: unit for unit, names in _TIME_UNITS.items() for name in [unit, *names.split()]}
_JOINED_UNITS = r"(hours|hrs|minutes|mins|seconds|secs|days|weeks|months|years)\b"
_UNIT = re.compile(
    r"(?i)[mkcµμun]?(m|g|pa|v|a|w|hz|n|l|s)[23]?|ge|in|inch(es)?|mils?|ips|pp[mb]|bar[ga]?|psi[ga]?|rpm|db"
    r"|cst|ah|[cfk]|deg ?[cf]?|cycles|miles|revs?|utc|percent|.*[%°℃²³].*|(?!n/)\w+ ?/ ?\w.*"
    r"|[dmy]{1,4}\W[dmy]{1,4}\W[dmy]{1,4}.*|hh?:mm.*"
)
_BRACKETS = (
    r"[(\[\uff08\uff3b]([^()\[\]\uff08\uff09\uff3b\uff3d]*)[)\]\uff09\uff3d]"  # or full-width
)
_DATE_WORDS = "date|datum|fecha|дата|日期|日付|날짜|일자"
_TIME_WORDS = (
    "time|clock|uhrzeit|zeit|heure|hora|hour|godzina|czas|tijd|время|时间|時間|時刻|시간|시각"
)
_COUNTERS = {"age", "life", "lifetime", "ttf", "cycles", "cycle", "km", "miles", "mileage"}
_COUNTERS |= {"distance", "revolutions", *TIME_UNITS} - {"month", "day", "d"}


def plain(header: object) -> str:
    """'  Run Hours ' and 'run_hours' are one name."""
    return _plain(str(header))


@lru_cache(maxsize=1000)
def _plain(header: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold()))


def bare(header: object) -> str:
    """As `plain`, without a unit such as '(h)' or '[mm]'."""
    return plain(re.sub(_BRACKETS, "", str(header)))


@lru_cache(maxsize=1000)
def words_in(header: str) -> tuple[str, ...]:
    """Also of 'DowntimeHours' and 'DOWNTIMEHRS'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    spaced = re.sub(rf"(?i)(?<=[a-z]{{3}})(?={_JOINED_UNITS})", " ", spaced)
    return tuple(plain(spaced).split("_"))


def text_of(cell: object) -> str:
    """A cell as a name: a spreadsheet's 101.0 is '101'."""
    if isinstance(cell, str) and cell.isascii():
        return cell.strip()
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return (
        unicodedata.normalize("NFC", str(cell)).replace("\u00a0", " ").strip().strip("\u200b\ufeff")
    )


def texts_of(given: object) -> list[str]:
    """Of one name, or of several."""
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return [text_of(name) for name in several]


def unit_in(header: str) -> str:
    """What its last brackets hold, or ''."""
    header = re.sub(r"(?i)(hour|day|week|month|year|minute|cycle|mile)\(s\)", r"\1", header)
    return ["", *re.findall(_BRACKETS, header)][-1].strip()


def is_unit(text: str) -> bool:
    """Whether it is a well-known unit, a rate or a date's pattern, as in 'mm/s RMS'."""
    return any(
        word.lower() in TIME_UNITS or _UNIT.fullmatch(word) for word in [text, *text.split()[:1]]
    )


def are_measures(texts: Collection[str], *, said: bool = False) -> bool:
    """Whether cells name units. 'A' and 'C' could be names, unless the header has `said` so."""

    def is_measure(text: str) -> bool:
        parts = re.split(r" ?/ ?", re.sub(r"(?i)[ _-]+(rms|pk|peak|pp|p-p|pk-pk)$", "", text))
        return all(len(part) < 12 and " " not in part[4:] and is_unit(part) for part in parts)

    is_clear = said or any(not re.fullmatch(r"[A-Z]{1,2}|.", text) for text in texts)
    is_clear |= {*texts} == {"MM", "IN"}
    is_name = any(
        re.fullmatch(r"[A-Z]+-?\d+|[A-Z](/[A-Z])+|[\d.]+ ?[%°].*", text) for text in texts
    )
    return is_clear and not is_name and all(map(is_measure, texts))


def is_machine(name: str) -> bool:
    """Whether a cell is such as 'Pump A' or 'Feed pump 2'."""
    *words, last = plain(name).split("_")
    return bool({*words} & (MACHINE_NOUNS - {"id", "tag"})) and len(last) < 6


def called(given: object, names: Sequence[str]) -> list[str]:
    """The columns that a name from the analyst fits best."""
    found = [name for name in names if name == text_of(given)]
    for simple in (plain, bare):
        found = found or [name for name in names if simple(name) == plain(given) != ""]
    return found


def usual_for(role: str, names: Sequence[str], aliases: Collection[str] | None = None) -> list[str]:
    """The columns whose names fit a role best."""
    usual = ALIASES.get(role, (role,)) if aliases is None else aliases
    second = _SECOND_CHOICES.get(role, "").split() if aliases is None else []

    def is_usual(name: str) -> bool:
        # 'Life hours' is a life, but 'Unit hours' is not a unit.
        stem, _, last = "_".join(words_in(name)).rpartition("_")
        has_unit = last in TIME_UNITS and role not in ("unit", "point")
        return bare(name) in usual or (has_unit and stem in usual)

    return (
        [name for name in names if bare(name) == role and role in usual]
        or list(filter(is_usual, names))
        or [name for name in names if bare(name) in second]
    )


@lru_cache(maxsize=1000)
def says_date(header: str) -> bool:
    """'Sample date' and 'StartDate' do; 'Updated' and 'Hours to date' do not."""
    words = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    return bool(re.search(rf"(^|(?<!_to)_)({_DATE_WORDS}|datetime|time_?stamp)(_|$)", words))


def says_time(header: str) -> bool:
    return bool(re.search(f"(?:{_TIME_WORDS})(_|$)", bare(header)))


def is_counter(header: str) -> bool:
    """Whether its numbers are an age or a use, and so never dates."""
    return not says_date(header) and not _COUNTERS.isdisjoint(words_in(header))


@lru_cache(maxsize=1000)
def occasion(header: str) -> str:
    """What a date or a time is of: 'start' for both 'Start date' and 'Time of start'."""
    return re.sub(
        rf"{_DATE_WORDS}|{_TIME_WORDS}|(?<![^_])(of|day|data|on|at)(?![^_])|_", "", bare(header)
    )

"""Words for "it failed", "it is still running" and "there is no value"."""

import re

from bayesdiag.reading.headers import plain

BLANKS = {"", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "-", "--", "---", "–", "—"}
NO_RESULT = "#FORMULA!"  # marks a workbook's formula that has no stored value
_ERROR = re.compile(r"#[^\s\d#][^#]*[!?]|#(N/?[ABDV]|Н/Д|GETTING_DATA)|#{3,}|Err:\d{3}")
# What historians and route collectors write in place of a reading, as `headers.plain` spells it.
_NO_DATA = (
    "bad bad_input bad_data bad_value bad_quality bad_total no_data nodata no_value no_result "
    "no_sample no_reading no_good_data none missing invalid invalid_data error uncertain timeout "
    "i_o_timeout io_timeout comm_fail comm_failure comm_error calc_failed calc_off scan_off "
    "scan_timeout shutdown intf_shut pt_created configure not_connect not_connected offline "
    "arc_off_line unit_down out_of_serv out_of_service not_measured not_taken not_available "
    "no_access sensor_failure device_failure"
)
_OUT_OF_RANGE = {"over_range", "under_range", "overrange", "underrange", "out_of_range", "overflow"}
_STATUSES = {*_NO_DATA.split(), *_OUT_OF_RANGE}
_NUMBERED_MESSAGE = re.compile(r"\[(-\d+|0x\w+)\]:? ?[^\W\d]{2}.*|[^\W\d]{2}\D*\[-\d+\]")
_MESSAGE = re.compile(
    r"([a-z]+_)*(no_([a-z]+_)?(data|values?|events|results?|signal)|time(d_)?out"
    r"|(tag|point)_not_found|(comms?|communication|calculation|connection)_(fail|error|lost)[a-z]*)"
    r"(_[a-z]+)*"
)
SPARED = re.compile(
    r"(unit_)?(still_)?(in_(service|operation|use|place)|running|operating|operational|working"
    r"|installed|active|alive|ok|good)(_(ok|fine|normally))?|(right_)?(censored|suspended)_.*"
    r"|(no|not|non|did_not|has_not|not_yet)_(fail(ed|ures?)?|faults?|defects?)(_(found|yet))?"
    r"|unfailed|nff|end_of_(test|study|observation)|(test|study)_(ended|stopped|end)|run_?out"
    r"|(removed_|replaced_)?(pm|planned|scheduled|prevent(at)?ive(ly)?)"
    r"(_(replace(ment|d)|remov(al|ed)|maintenance|overhaul|change))?"
    r"|(noch_)?in_betrieb|en_servic(e|io)|in_servizio|em_servi[cç]o|in_bedrijf"
)

_UNKNOWN = {"", "unknown", "unk", "none", "undetermined", "unassigned", "not_known", "no_mode"}

_FAILED = "f fail failed failure broken fault damage damaged event dead"
_RUNNING = (
    "s c r suspended suspension censored running survived ok working operating alive in_service "
    "right_censored end"
)
OUTCOMES = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_RUNNING.split(), False)
ANSWERS = dict.fromkeys(("1", "1_0", "1_00", "yes", "y", "true", "t", "x", "wahr", "vrai"), True)
ANSWERS |= dict.fromkeys(("0", "0_0", "0_00", "no", "n", "false", "falsch", "faux"), False)


def is_error(text: str) -> bool:
    """Whether it is a spreadsheet's error value, such as #REF!, in any language."""
    return text.startswith(("#", "Err:")) and bool(_ERROR.fullmatch(text.replace("#n/a", "#N/A")))


def is_status(text: str) -> bool:
    """Whether it is a word that stands in place of a reading, such as 'I/O Timeout'."""
    if text[-1:].isdigit():
        return text[0] == "[" and bool(_NUMBERED_MESSAGE.fullmatch(text))
    words = plain(text)
    return bool(
        words in _STATUSES or _MESSAGE.fullmatch(words) or _NUMBERED_MESSAGE.fullmatch(text)
    )


def is_no_failure(text: str) -> bool:
    """Whether it says that a unit has not failed, as 'Still in service' does."""
    words = plain(text)
    return (len(words) > 1 and OUTCOMES.get(words) is False) or bool(SPARED.fullmatch(words))


def is_unknown(text: str) -> bool:
    """Whether it stands for a failure mode that nobody found."""
    return plain(text) in _UNKNOWN


def is_out_of_range(text: str) -> bool:
    return not text[-1:].isdigit() and plain(text) in _OUT_OF_RANGE


def meanings(words: set[str], yes_means: bool | None) -> dict[str, bool]:
    """Whether each understood word marks a failure.

    `yes_means` is True for a column such as `failed`, False for one such as `censored`, and None
    for one such as `status`, where a bare 1 or "yes" could mean either.
    """
    known = dict.fromkeys(filter(is_no_failure, words), False) | OUTCOMES
    if "t" in words:  # beside T, an F is "false"
        del known["f"]
    elif yes_means is False and words == {"f"}:
        return {}
    if yes_means is not None:
        answers = ANSWERS | ({"f": False} if "t" in words else {})
        known |= {word: yes == yes_means for word, yes in answers.items()}
    return known

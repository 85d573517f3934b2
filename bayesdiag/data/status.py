"""Words for "it failed" and "it is still running", read the right way round."""

_FAILED = "f fail failed failure broken fault damage damaged event dead"
_RUNNING = (
    "s c r suspended suspension censored running survived ok working operating alive in_service "
    "right_censored end"
)
OUTCOMES = dict.fromkeys(_FAILED.split(), True) | dict.fromkeys(_RUNNING.split(), False)
ANSWERS = dict.fromkeys(("1", "1_0", "1_00", "yes", "y", "true", "t", "x", "wahr", "vrai"), True)
ANSWERS |= dict.fromkeys(("0", "0_0", "0_00", "no", "n", "false", "falsch", "faux"), False)


def meanings(words: set[str], yes_means: bool | None) -> dict[str, bool]:
    """Whether each understood word marks a failure.

    `yes_means` is True for a column such as `failed`, False for one such as `censored`, and None
    for one such as `status`, where a bare 1 or "yes" could mean either.
    """
    known = dict(OUTCOMES)
    if "t" in words:  # beside T, an F is "false"
        del known["f"]
    elif yes_means is False and words == {"f"}:
        return {}
    if yes_means is not None:
        answers = ANSWERS | ({"f": False} if "t" in words else {})
        known |= {word: yes == yes_means for word, yes in answers.items()}
    return known

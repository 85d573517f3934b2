"""The encoding of a text file that does not name it."""

import codecs
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The two-byte codes of each script's signs and everyday characters.
_EVERYDAY = {
    "cp949": rb"[\xa1-\xa3\xa7\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
}
# A few short names are often everyday text in two scripts. Words of the plant break the tie.
_OF_THE_PLANT = set(
    "泵机機电電风風阀閥轴軸承号號压壓水油设設备備振动動温溫度펌프모터호기설비압축팬진동베어링"
)


def guess_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:4000:2].count(0), content[1:4000:2].count(0)
    if abs(even - odd) > len(content[:4000]) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        content.decode("utf-8")
    except UnicodeError:
        beyond_ascii = re.sub(r"[\0-\x7f]+", "", content[:1_000_000].decode("utf-8", "replace"))
        if beyond_ascii.count("\ufffd") < len(beyond_ascii) / 4:
            return "utf-8"  # with a stray byte, which no code page would put right
        from charset_normalizer import from_bytes

        # Digits read the same in every code page, so a wrong guess can only misspell a name.
        words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", content[:1_000_000]))
        if page := _east_asian(words):
            return page
        pages = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk"]
        fits = {page: from_bytes(words, cp_isolation=[page]).best() for page in pages}
        chaos = {page: fit.chaos for page, fit in fits.items() if fit is not None}
        return min(chaos, key=chaos.__getitem__, default="latin-1")
    return "utf-8"


def _east_asian(words: bytes) -> str | None:
    if not re.search(rb"[\x80-\xff]{2}|(?:[\x80-\xff][\x40-\x7e]){3}", words):
        return None  # a lone accent or degree sign pairs with the next letter by chance
    scores = {}
    for page, everyday in _EVERYDAY.items():
        letters = {letter for letter in words.decode(page, "replace") if not letter.isascii()}
        usual = sum(
            bool(re.fullmatch(everyday, letter.encode(page, "replace"))) for letter in letters
        )
        if "\ufffd" not in letters and usual >= 0.8 * len(letters):
            scores[page] = len(letters & _OF_THE_PLANT), usual / len(letters)
    return max(scores, key=scores.__getitem__, default=None)

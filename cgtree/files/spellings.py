"""Brings the many spellings of a date to the few that `dates` knows."""

import pyarrow as pa
import pyarrow.compute as pc

from cgtree.files.sheet import matches

_NAMES = {  # in English, German, French, Spanish, Portuguese, Italian and Dutch
    "Jan": "jan(uary|uari?|v|vier|eiro)?|jän(ner)?|ene(ro)?|gen(naio)?",
    "Feb": "feb(ruary|ruari?|r|rero|braio)?|f[eé]v(r|rier|ereiro)?",
    "Mar": "mar(ch|s|zo|ço)?|märz?|mrz|mrt|maart",
    "Apr": "apr(ile?)?|a[vb]r(il)?",
    "May": "ma[yi]o?|mag(gio)?|mei",
    "Jun": "jun([ei]|[ih]o)?|juin|giu(gno)?",
    "Jul": "jul([yi]|[ih]o)?|juil(let)?|lug(lio)?",
    "Aug": "aug(ust|ustus)?|août|ago(sto)?",
    "Sep": "sep(t|tember|ti?embre)?|set(tembre|embro)?",
    "Oct": "o[ck]t(ober|[ou]bre)?|ott(obre)?|out(ubro)?",
    "Nov": "nov(ember|i?embre|embro)?",
    "Dec": "d[eé][cz](ember|embr[eo])?|dic(i?embre)?",
}
_WORD_BY_NUMBER = r"\d\PL*\pL{3}|\pL{3}\PL*\d"
_QUARTER = r"^(?:(\d\d\d\d)[- ]?Q{0}|Q{0}[-/ ](\d\d\d\d))$"
_CLOCK = r"\d\d?:\d\d"
_REWRITES = {  # in this order
    r"(?i)^(?:mon|tues?|wed|wednes|thu|thurs|fri|sat|satur|sun)(?:day)?,? ": "",
    r"^(\d{4}) ?[年년.] ?(\d\d?) ?[月월.] ?(\d\d?)(?: ?[日일.])?": r"\1-\2-\3",
    r"^(\d{4})(?: ?[年년] ?(\d\d?) ?[月월]|M(\d\d))$": r"\2\3/\1",
    r"^(\d\d?)\. ?(\d\d?)\. ?(\d{4})(?: ?\pL?\.)?": r"\1.\2.\3",  # the letter stands for "year"
    r"(\d)(?:st|nd|rd|th|er)\b": r"\1",
    r" (?:del?|of) ": " ",
    rf"^(\pL{{3}}) +(\d\d?) ({_CLOCK}:\d\d) (\d{{4}})$": r"\1 \2 \4 \3",  # C's ctime
    rf"(\d{{4}}):({_CLOCK})": r"\1 \2",  # SAS
    rf"(?:,| at| ) +({_CLOCK})": r" \1",
    r"(\.\d{4}) (?:klo )?(\d\d?)\.(\d\d)$": r"\1 \2:\3",  # Finnish
    r"(?i)(:\d\d)\s?([ap])\.? ?m\.?$": r"\1 \2m",
    r"(\d) ?(?:UTC|GMT)$": r"\1Z",
    **{_QUARTER.format(quarter): rf"{month} \1\2" for quarter, month in enumerate(list(_NAMES)[::3], 1)},
}
_ANY_REWRITE = "|".join(f"(?:{pattern})" for pattern in _REWRITES)


def respelled(texts: pa.Array, known_dates: bool) -> pa.Array:
    """The texts with each month's name as three English letters, a quarter as its first month, and no ornament.

    Unless they are known to be dates, it takes two different months, since "set-01" and "set-02" are none.
    """
    if matches(texts, _ANY_REWRITE).any():
        for pattern, replacement in _REWRITES.items():
            texts = pc.replace_substring_regex(texts, pattern, replacement) if matches(texts, pattern).any() else texts
    if not matches(texts, _WORD_BY_NUMBER).any():
        return texts
    words = {month: rf"(?i)(^|\PL)(?:{names.replace('(', '(?:')})\.?(\PL|$)" for month, names in _NAMES.items()}
    found = {month: word for month, word in words.items() if matches(texts, word).any()}
    for month, word in found.items() if known_dates or len(found) > 1 else ():
        texts = pc.replace_substring_regex(texts, word, rf"\1{month}\2")
    return texts

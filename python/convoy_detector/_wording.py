"""Rewrites the command line's messages, so that they name keywords in place of flags."""

import json
import re
import shlex

from . import _native

_KEYWORDS = {f"--{name}": name.replace("-", "_") for name in _native.flag_names()} | {
    "-m": "min_objects",
    "-k": "min_ticks",
    "-e": "distance",
    "--lambda": "lambda_",
    "--lateness": "lateness",
    "--max-lateness": "max_lateness",
    "--slice": "slice",
}
_FLAG = re.compile(
    r"""
    "[^"\n]*"                                 # The user's own text, which is passed over.
    | (?<![\w-]) (?P<flag> --?[a-z][a-z-]* )
      (?: [ ] (?P<value> '[^'\n]*' | \d[\w./-]*\b
          | (?: (?<=-column[ ]) | (?<=-format[ ]) | (?<=-order[ ]) )
            (?! (?:and|or|is|if|to|for|has|names|needs|takes)\b ) \w[\w.,:+@/-]*\b ) )?
      (?P<gap> [ ]{2,} | [ ](?=--) )?         # To a table's next column, or to the next flag.
    """,
    re.VERBOSE,
)


def with_keywords(text: str) -> str:
    """
    >>> print(with_keywords("give --lon-column x --lat-column 'y 2'; see --id-column or -e 80m"))
    give lon_column="x", lat_column="y 2"; see id_column or distance="80m"
    """
    return _FLAG.sub(_keyword, text.replace("`convoy suggest FILE`", "`suggest`"))


def _keyword(found: re.Match[str]) -> str:
    flag, value, gap = found.group("flag", "value", "gap")
    if flag not in _KEYWORDS:
        return found[0]
    text = _KEYWORDS[flag]
    if value:
        is_number = value.replace(".", "", 1).isdigit() and not flag.endswith("-column")
        text += "=" + (
            value if is_number else json.dumps(shlex.split(value)[0], ensure_ascii=False)
        )
    if gap == " ":
        return text + ", "
    return f"{text}  ".ljust(len(found[0])) if gap else text

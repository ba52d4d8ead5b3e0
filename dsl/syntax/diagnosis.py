"""Puts a syntax error into a user's words."""

import re

from lark import UnexpectedInput, UnexpectedToken

from ..faults import Source, Span
from .recovery import CLOSER, DANGLING, line_before, open_brackets

_WORD = re.compile(r"\w{1,40}|<=|>=|==|.|\n")
_STARTS_INSTANCE = re.compile(r"\s*([A-Z]\w*\s+(from\b|[\w\"]+\s*\{)|(horizon|scenarios|solve)\s*\{|set\s+[A-Z])")
_STARTS_SETTING = re.compile(r"\s*\w+\s*=[^=]")
_NEAR = 200
_EXPECTED = {
    "EQUAL": "=", "COLON": ":", "LBRACE": "{", "RPAR": ")", "RSQB": "]", "COMMA": "a comma", "RBRACE": "}",
    "_END": "the end of the statement", "AT": "at", "ELSE": "else", "STRING": "a quoted text", "NAME": "a name",
}  # fmt: skip

# What the line ends with before the fault, what follows it, a token that would have done, and the repair.
_SLIPS = [
    ("", r'"[^"\n]*(\n|$)', "", 'close the text with "'),
    ("", "['\u2018\u2019\u201c\u201d]", "", 'put text between straight double quotes: "like this"'),
    ("", "[\u2212\u2013\u2014]", "", "write a plain minus sign: -"),
    ("", "//|/\\*|%", "COMPONENT", "a comment starts with #"),
    ("", "[$€£]", "", "write the currency's ISO code after the number, as in 20 USD/MWh"),
    (r"\d\.\d+", r"\.\d", "", "write a date as 2027-03-01, and a number with no thousands separator"),
    (r"\d{4}-\d\d-\d\d ", r"\d", "", "join a date and a time with T, as in 2027-03-01T06:00"),
    (r"\d", r"[,']\d", "_END", "write numbers with a decimal point and no thousands separator"),
    (r"\d\s", r"\d{3}\b", "_END", "write numbers with no thousands separator, or as 1_500"),
    (r"\d\s*[a-z]+\s+", r"\d", "_END", "join the parts with +, as in 1 d + 6 h"),
    ("", r"per\b", "", "write the unit with / and no spaces, as in USD/MWh"),
    (r"\b(?i:inf|infinity)\s+", "", "", "leave out a limit that does not apply"),
    (r"^\s*use\s.*\w\s+", r"\w", "", "separate libraries with commas"),
    (r"^\s*import\s+\w+\s*", r",|\n|$", "", 'a library is loaded with use; import takes a format and a "file"'),
    (r"^\s*(use|import\s+\w+|[A-Z]\w*\s+from)\s+\w*", r"[\w./\\]", "", 'put the file\'s name in quotes: "units.csv"'),
    (r"^\s*set\s+\w+\s+", r"[\w\"]", "LBRACE", "put a dot between the type and the name, as in set Type.name"),
    (r"^\s*[\w.]+\.\w+\s*", "=", "COMPARE", "to amend an instance, write set Type.name { parameter = ... }"),
    (r"^\s*[A-Z]\w*\s+\w+\s*", "[=:(]", "LBRACE", "an instance is written Type name { parameter = ... }"),
    (r"^\s*[A-Z]\w*\s+\w+\s*", r"[^\n]", "LBRACE", 'a name with spaces or signs goes in quotes: "like this"'),
    ("", r",\s*(\w+\s*=|\n|\})", "_END", "separate settings with ; or a new line"),
    ("", ",", "_END", "put a list in square brackets: [a, b]"),
    (r"\([^()]*", ",", "RPAR", "put a list in square brackets: [a, b]"),
    ("", r"[\w;]", "RSQB", "separate the items of a list with commas"),
    ("", r"\w+\s*=[^=]", "_END", "put ; or a new line before this setting"),
    (r"=[^;{]*\S\s+\w+\s*", "=[^=]", "_END", "put ; or a new line before this setting"),
    (r"\{[^{]*", "=", "COLON", "a map is written { name: value }"),
    ("", "=[<>]", "COMPARE", "write <= or >="),
    ("", "=", "COMPARE", "write == to compare; a setting belongs inside the { } of an instance"),
    ("=", "=", "", "write a single = to give a value"),
    ("", r"-?\w+\s*=", "EQUAL", "join the words of a parameter's name with _"),
    ("", "", "EQUAL", "a setting is written name = value"),
]


def diagnose(source: Source, text: str, error: UnexpectedInput) -> tuple[str, str, Span]:
    """What is wrong, its repair and its place. `text` is the source less the parts already refused."""
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(text.rstrip()) if at_end else error.pos_in_stream or 0
    found = "" if at_end or not (word := _WORD.match(text, position)) else word[0]
    accepted = set(error.accepts or ()) if isinstance(error, UnexpectedToken) else getattr(error, "allowed", set())
    line_start = text.rfind("\n", 0, position) + 1
    if (bracket := _unclosed(text, line_start, position, found)) is not None:
        return f"this {text[bracket]} is never closed", f"add {CLOSER[text[bracket]]}", source.span(bracket, 1)
    if unfinished := _unfinished_line(source, text, line_start, position):
        return unfinished
    before = text[max(line_start, position - _NEAR) : position]
    shown = "the end of the file" if not found else "the end of the line" if found == "\n" else found
    repair = _usual_slip(before, text[position : position + _NEAR], accepted) or _expectation(accepted)
    return f"did not expect {shown} {_where(before)}", repair, source.span(position, len(found))


def _unclosed(text: str, line_start: int, position: int, found: str) -> int | None:
    if not (opened := open_brackets(text, position)):
        return None
    bracket, line = text[opened[-1]], text[line_start : line_start + _NEAR]
    mismatched = found in CLOSER.values() and found != CLOSER[bracket] and bracket != "{"
    starts_anew = _STARTS_INSTANCE.match(line) or (bracket != "{" and _STARTS_SETTING.match(line))
    return opened[-1] if not found or mismatched or (opened[-1] < line_start and starts_anew) else None


def _unfinished_line(source: Source, text: str, line_start: int, position: int) -> tuple[str, str, Span] | None:
    """A line that ends in an operator swallows the next, but the fault is its own."""
    start, code = line_before(text, line_start)
    line = text[line_start : line_start + _NEAR]
    starts_anew = _STARTS_INSTANCE.match(line) or _STARTS_SETTING.match(line) or line.lstrip().startswith("}")
    is_bracketed = any(text[opened] != "{" for opened in open_brackets(text, position))
    if not starts_anew or is_bracketed or not (last := DANGLING.search(code)):
        return None
    repair = {"=": "give a value", ",": "remove it"}.get(last[0], "finish the statement")
    return f"nothing follows {last[0]} {_where(code[-_NEAR:])}", repair, source.span(start + last.start(), len(last[0]))


def _where(before: str) -> str:
    setting = re.search(r"(?:^|[{;])\s*(\w+)\s*(=[^;]*|)$", before)
    if not setting or not (setting[2] or "{" in before):
        return "here"
    return f"in the value of {setting[1]}" if setting[2] else f"after {setting[1]}"


def _usual_slip(before: str, after: str, accepted: set[str]) -> str:
    for ending, beginning, token, repair in _SLIPS:
        if (not token or token in accepted) and re.match(beginning, after) and re.search(f"(?:{ending})$", before):
            return repair
    return ""


def _expectation(accepted: set[str]) -> str:
    if "NUMBER" in accepted and "LPAR" in accepted:
        return "expected a statement" if "COMPONENT" in accepted else "expected a value"
    if words := [word for terminal, word in _EXPECTED.items() if terminal in accepted]:
        return f"expected {' or '.join(words[:3])}"
    return "expected a unit or a type" if "UNIT" in accepted else "expected in" if "IN" in accepted else "remove it"

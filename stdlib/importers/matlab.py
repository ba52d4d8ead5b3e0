"""Reads the plain assignments of a MATLAB case file. Anything that would have to be run is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...dsl.faults import DataPlace, InputError

_TOKEN = re.compile(r"""[^\S\n]*(?:('(?:[^'\n]|'')*'|"[^"\n]*"|[][{};,=\n]|[^][{};,=\s%#]+)|[%#][^\n]*|$)""")
_BLOCK_COMMENT = re.compile(r"^[^\S\n]*%\{[^\S\n]*$.*?(?:^[^\S\n]*%\}[^\S\n]*$|\Z)", re.MULTILINE | re.DOTALL)
_NAME = re.compile(r"[A-Za-z]\w*(\.\w+)*")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?|[iI]nf|NaN|nan)")
_CLOSER = {"[": "]", "{": "}"}


@dataclass
class Matrix:
    """A single value is a matrix of one cell. `lines` holds the line on which each row starts."""

    line: int
    rows: list[list[float | str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def read_assignments(text: str, file: str) -> dict[str, Matrix]:
    """By name, less the structure that holds them: `mpc.bus` is `bus`."""
    tokens, found = iter(_tokens(text)), dict[str, Matrix]()
    for line, token in tokens:
        if token in ("\n", ";", ",", "end", "return"):
            continue
        if token == "function":
            next((word for _, word in tokens if word == "\n"), None)
            continue
        if not _NAME.fullmatch(token) or next(tokens, (0, ""))[1] != "=":
            raise _needs_matlab(file, line)
        opener = next(tokens, (0, "\n"))[1]
        if opener not in _CLOSER:
            matrix = Matrix(line, [[_value(opener, file, line)]], [line])
        elif not _fill(matrix := Matrix(line), tokens, _CLOSER[opener], file):
            repair = f"add {_CLOSER[opener]}; is the file cut short?"
            raise InputError(f"{token} is never closed", repair, data=DataPlace(file, line))
        found[token.partition(".")[2] or token] = matrix
    return found


def _fill(matrix: Matrix, tokens: Iterator[tuple[int, str]], closer: str, file: str) -> bool:
    """Reads rows up to the closing bracket. False if there is none."""
    starts_row = True
    for line, token in tokens:
        if token == closer:
            return True
        if token in ("\n", ";"):
            starts_row = True
        elif token != ",":
            if starts_row:
                matrix.rows.append([])
                matrix.lines.append(line)
            matrix.rows[-1].append(_value(token, file, line))
            starts_row = False
    return False


def _tokens(text: str) -> list[tuple[int, str]]:
    text = _BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    tokens, line, continues = [], 1, False
    for token in filter(None, _TOKEN.findall(text)):
        continues |= token.endswith("...")
        if not continues or (token.endswith("...") and (token := token[:-3])):
            tokens.append((line, token))
        if token == "\n":
            line, continues = line + 1, False
    return tokens


def _value(token: str, file: str, line: int) -> float | str:
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return token[1:-1]
    if not _NUMBER.fullmatch(token):
        raise _needs_matlab(file, line)
    return float(token.replace("d", "e").replace("D", "e"))


def _needs_matlab(file: str, line: int) -> InputError:
    problem = "this case needs MATLAB code to run, and only plain tables of numbers are read"
    return InputError(problem, "load it in MATLAB or Octave and write it out with savecase", data=DataPlace(file, line))

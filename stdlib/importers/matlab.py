"""Reads the plain assignments of a MATLAB case file. Anything that would have to be run is refused."""

import re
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
    tokens, found = iter(_tokens(text)), {}
    for line, token in tokens:
        if token in ("\n", ";", ",", "end", "return"):
            continue
        if token == "function":
            next((word for _, word in tokens if word == "\n"), None)
            continue
        if not _NAME.fullmatch(token) or next(tokens, (0, ""))[1] != "=":
            raise _needs_matlab(file, line)
        opener, matrix, row = next(tokens, (0, "\n"))[1], Matrix(line), list[float | str]()
        cells = tokens if opener in _CLOSER else iter([(line, opener), (line, "]")])
        for number, cell in cells:
            if cell in ("\n", ";", _CLOSER.get(opener, "]")):
                matrix.rows += [row] if row else []
                row = []
                if cell in "]}":
                    break
            elif cell != ",":
                matrix.lines += [] if row else [number]
                row.append(_value(cell, file, number))
        else:
            raise InputError(
                f"{token} is never closed", f"add {_CLOSER[opener]}; is the file cut short?", data=DataPlace(file, line)
            )
        found[token.partition(".")[2] or token] = matrix
    return found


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

"""Parses one source, going on after a syntax error so that the next one is found too."""

import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from threading import get_ident

import lark
from lark import Lark, Token, UnexpectedInput
from lark.lark import PostLex

from ..faults import FaultLog, InputError, Source
from . import nodes as n
from .builder import NodeBuilder
from .diagnosis import diagnose
from .expression_builder import span_of
from .recovery import without_faulty_part

GRAMMAR = Path(__file__).with_name("grammar.lark")
DEEPEST_NESTING = 50
MOST_SYNTAX_ERRORS = 10
LONGEST_SOURCE = 10_000_000
# After these a statement cannot be complete, so it goes on in the next line.
CONTINUING = frozenset({
    "COMMA", "COLON", "EQUAL", "ADD_TO", "TAKE_FROM", "PLUS", "MINUS", "TIMES", "DIVIDE", "CIRCUMFLEX", "COMPARE",
    "AND", "OR", "NOT", "IF", "ELSE", "IN", "WHERE",
})  # fmt: skip
OPENING, CLOSING = ("LPAR", "LSQB", "LBRACE"), ("RPAR", "RSQB", "RBRACE")
_BEFORE_A_MAP = ("EQUAL", "COLON")


class _TooDeep(Exception):
    def __init__(self, token: Token):
        self.token = token


class _LineJoiner(PostLex):
    """Drops line ends inside ( ), [ ] and maps, after a comma or an operator, and all but the first of a run."""

    always_accept = ("_END",)

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        joining, previous = [False], "_END"
        for token in stream:
            goes_on = token == "\n" and (joining[-1] or previous in CONTINUING)
            if goes_on or token.type == previous == "_END":
                continue
            if token.type in OPENING:
                joining.append(token != "{" or joining[-1] or previous in _BEFORE_A_MAP)
                if len(joining) > DEEPEST_NESTING:
                    raise _TooDeep(token)
            elif token.type in CLOSING and len(joining) > 1:
                joining.pop()
            previous = token.type
            yield token


def _cache_folder() -> Path | None:
    """Beside the code, or else in the user's cache. It will hold a pickle, so it must be closed to others."""
    with suppress(OSError):
        (folder := GRAMMAR.with_name("__pycache__")).mkdir(exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    with suppress(OSError, RuntimeError):
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "msched")
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
            return folder
    return None


@cache
def lark_parser() -> Lark:
    """Building the tables takes longer than all the rest of a small study, so they are kept in a file."""
    grammar = GRAMMAR.read_text(encoding="utf-8")
    build = partial(Lark, grammar, parser="lalr", postlex=_LineJoiner(), propagate_positions=True)
    if (folder := _cache_folder()) is None:
        return build()
    version = zlib.crc32(f"{grammar}{lark.__version__}{sys.version_info[:2]}".encode())
    if (tables := folder / f"grammar-{version:08x}.tables").exists():
        return build(cache=str(tables))
    # Renamed once whole, since another process may be starting at the same moment.
    draft = tables.with_suffix(f".{os.getpid()}-{get_ident()}")
    parser = build(cache=str(draft))
    with suppress(OSError):
        draft.replace(tables)
    return parser


def parse(source: Source, log: FaultLog) -> tuple[n.Statement, ...]:
    """The statements of the source, less those with a syntax error."""
    text = source.text
    if len(text) > LONGEST_SOURCE:
        log.error(
            f"{source.name} is longer than {LONGEST_SOURCE:,} characters", "move the data into tables", source.start
        )
        return ()
    for _ in range(MOST_SYNTAX_ERRORS):
        try:
            return NodeBuilder(source).build(lark_parser().parse(text))
        except InputError as error:
            span = error.span or source.start
            log.error(error.problem, error.repair, span)
        except _TooDeep as error:
            span = span_of(source, error.token)
            log.error(f"brackets are nested more than {DEEPEST_NESTING} deep", "split this into named parts", span)
        except UnexpectedInput as error:
            problem, repair, span = diagnose(source, text, error)
            log.error(problem, repair, span)
        if (rest := without_faulty_part(text, span.start)) == text:
            break
        text = rest
    return ()

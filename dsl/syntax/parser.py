"""Parses one source, going on after a syntax error so that the next one is found too."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from lark import Lark, Token, UnexpectedInput
from lark.lark import PostLex

from ..faults import FaultLog, Source
from . import nodes as n
from .builder import NodeBuilder, span_of
from .diagnosis import blank_statement, diagnose

GRAMMAR = Path(__file__).with_name("grammar.lark")
DEEPEST_NESTING = 50
MOST_SYNTAX_ERRORS = 10
LONGEST_SOURCE = 10_000_000
_BEFORE_A_MAP = {"EQUAL", "COLON"}


class _TooDeep(Exception):
    def __init__(self, token: Token):
        self.token = token


class _LineJoiner(PostLex):
    """Drops line ends inside ( ), [ ] and maps, and all but the first of a run."""

    always_accept = ("_END",)

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        joining, previous = [False], "_END"
        for token in stream:
            if token.type == "_END" and (previous == "_END" or (joining[-1] and token == "\n")):
                continue
            if token.type in ("LPAR", "LSQB", "LBRACE"):
                joining.append(token != "{" or joining[-1] or previous in _BEFORE_A_MAP)
                if len(joining) > DEEPEST_NESTING:
                    raise _TooDeep(token)
            elif token.type in ("RPAR", "RSQB", "RBRACE") and len(joining) > 1:
                joining.pop()
            previous = token.type
            yield token


@cache
def lark_parser() -> Lark:
    # The cache is a pickle, so it lives beside the code and never in a folder that others can write to.
    folder = GRAMMAR.with_name("__pycache__")
    tables = str(folder / "grammar.tables") if os.access(folder, os.W_OK) else False
    grammar = GRAMMAR.read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", postlex=_LineJoiner(), propagate_positions=True, cache=tables)


def parse(source: Source, log: FaultLog) -> tuple[n.Statement, ...]:
    """The statements of the source, less those with a syntax error."""
    text = source.text
    if len(text) > LONGEST_SOURCE:
        log.error(f"{source.name} is longer than {LONGEST_SOURCE:,} characters", "move the data into tables")
        return ()
    for _ in range(MOST_SYNTAX_ERRORS):
        try:
            return NodeBuilder(source, log).build(lark_parser().parse(text))
        except _TooDeep as error:
            span = span_of(source, error.token)
            log.error(f"brackets are nested more than {DEEPEST_NESTING} deep", "split this into named parts", span)
        except UnexpectedInput as error:
            problem, repair, span = diagnose(source, text, error)
            log.error(problem, repair, span)
        if (rest := blank_statement(text, span.start)) == text:
            break
        text = rest
    return ()

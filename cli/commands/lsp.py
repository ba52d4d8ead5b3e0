from importlib.util import find_spec
from typing import Annotated

import typer

from ...dsl.faults import Fault, StudyError

# Some editors add this flag to every server that they start.
Stdio = Annotated[bool, typer.Option("--stdio", hidden=True)]


def command(_: Stdio = True) -> int:
    """Run the language server for an editor, on standard input and output."""
    if find_spec("pygls") is None:
        raise StudyError([Fault("the language server needs pygls", 'install it with pip install "msched[lsp]"')])

    from ..editor.server import server

    server.start_io()
    return 0

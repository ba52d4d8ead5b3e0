"""The language server: faults as you type, completion, hover, go to definition and formatting."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING

from lsprotocol import types
from pygls.lsp.server import LanguageServer

from ...api.editing import examine
from ...dsl.faults import StudyError
from ...dsl.syntax.formatter import format_source
from .document import Document
from .symbols import Symbol, Symbols

if TYPE_CHECKING:
    from ...dsl.data.values import Instance

PAUSE = 0.25
MOST_COMPLETIONS = 2000
_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "library": types.CompletionItemKind.Module,
    "component": types.CompletionItemKind.Class,
    "instance": types.CompletionItemKind.Value,
    "parameter": types.CompletionItemKind.Property,
    "variable": types.CompletionItemKind.Variable,
    "function": types.CompletionItemKind.Function,
    "unit": types.CompletionItemKind.Unit,
}


@dataclass
class _Open:
    document: Document
    instances: "list[Instance]" = field(default_factory=list)
    known_symbols: Symbols | None = None

    @property
    def symbols(self) -> Symbols:
        self.known_symbols = self.known_symbols or Symbols(self.document.source, self.instances)
        return self.known_symbols


class Server(LanguageServer):
    """Checks run one at a time beside the protocol, so that a large study does not hold up completion."""

    def __init__(self) -> None:
        super().__init__("msched", version("msched"), text_document_sync_kind=types.TextDocumentSyncKind.Full)
        self.files: dict[str, _Open] = {}
        self._checker, self._turn = ThreadPoolExecutor(1), asyncio.Lock()

    def refresh(self, uri: str) -> Document:
        document = Document(uri, self.workspace.get_text_document(uri).source, self.workspace.position_codec)
        self.files[uri] = _Open(document, self.files[uri].instances if uri in self.files else [])
        return document

    def _is_current(self, document: Document) -> bool:
        return document.uri in self.files and self.files[document.uri].document is document

    async def check(self, document: Document) -> None:
        """Waits for a pause in the typing. A version that has been replaced is neither checked nor reported."""
        await asyncio.sleep(PAUSE)
        async with self._turn:
            if not self._is_current(document):
                return
            log, instances = await asyncio.wrap_future(self._checker.submit(examine, document.source))
        if self._is_current(document):
            if instances is not None:
                self.files[document.uri] = _Open(document, instances)
            found = [document.diagnostic(fault, types.DiagnosticSeverity.Error) for fault in log.errors]
            found += [document.diagnostic(fault, types.DiagnosticSeverity.Warning) for fault in log.warnings]
            self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(document.uri, found))

    def symbol_at(self, params: types.HoverParams | types.DefinitionParams) -> Symbol | None:
        file = self.files.get(params.text_document.uri)
        return file.symbols.written_at(file.document.cursor(params.position)) if file else None


server = Server()


@server.feature(types.TEXT_DOCUMENT_DID_OPEN)
async def _opened(params: types.DidOpenTextDocumentParams) -> None:
    await server.check(server.refresh(params.text_document.uri))


@server.feature(types.TEXT_DOCUMENT_DID_CHANGE)
async def _changed(params: types.DidChangeTextDocumentParams) -> None:
    await server.check(server.refresh(params.text_document.uri))


@server.feature(types.TEXT_DOCUMENT_DID_SAVE)
async def _saved(params: types.DidSaveTextDocumentParams) -> None:
    """Any open study may use the file that was saved."""
    await asyncio.gather(*(server.check(server.refresh(uri)) for uri in list(server.files)))


@server.feature(types.TEXT_DOCUMENT_DID_CLOSE)
def _closed(params: types.DidCloseTextDocumentParams) -> None:
    server.files.pop(params.text_document.uri, None)
    server.text_document_publish_diagnostics(types.PublishDiagnosticsParams(params.text_document.uri, []))


@server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["."]))
def _complete(params: types.CompletionParams) -> types.CompletionList:
    file = server.files.get(params.text_document.uri)
    if file is None or (cursor := file.document.cursor(params.position)).is_in_comment or cursor.is_quoted:
        return types.CompletionList(False, [])
    symbols: dict[str, Symbol] = {}
    for symbol in file.symbols.at(cursor):
        symbols.setdefault(symbol.name, symbol)
    found, is_cut = list(symbols.values()), len(symbols) > MOST_COMPLETIONS
    if is_cut:
        found = [symbol for symbol in found if symbol.name.lower().startswith(cursor.word.lower())]
    return types.CompletionList(is_cut, [_completion(symbol) for symbol in found[:MOST_COMPLETIONS]])


def _completion(symbol: Symbol) -> types.CompletionItem:
    needs_quotes = symbol.kind == "instance" and not symbol.name.isidentifier()
    return types.CompletionItem(
        symbol.name,
        kind=_KINDS[symbol.kind],
        detail=symbol.signature,
        documentation=_markdown(symbol.doc),
        insert_text='"{}"'.format(symbol.name.replace('"', '""')) if needs_quotes else None,
    )


def _markdown(text: str) -> types.MarkupContent:
    """A comment may hold anything, and must not become an image or a tag."""
    return types.MarkupContent(types.MarkupKind.Markdown, text.replace("<", "\\<").replace("![", "!\\["))


@server.feature(types.TEXT_DOCUMENT_HOVER)
def _hover(params: types.HoverParams) -> types.Hover | None:
    if (symbol := server.symbol_at(params)) is None:
        return None
    code = " ".join(symbol.signature.replace("`", "'").split())
    return types.Hover(
        types.MarkupContent(types.MarkupKind.Markdown, f"```msched\n{code}\n```\n{_markdown(symbol.doc).value}")
    )


@server.feature(types.TEXT_DOCUMENT_DEFINITION)
def _definition(params: types.DefinitionParams) -> types.Location | None:
    symbol = server.symbol_at(params)
    return server.files[params.text_document.uri].document.location_of(symbol.span) if symbol and symbol.span else None


@server.feature(types.TEXT_DOCUMENT_FORMATTING)
def _format(params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    if (file := server.files.get(params.text_document.uri)) is None:
        return None
    try:
        text = format_source(file.document.source)
    except StudyError:
        return None
    return [types.TextEdit(file.document.whole, text)] if text != file.document.source.text else []

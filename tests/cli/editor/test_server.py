"""A whole session with `msched lsp`, through pygls's client."""

import asyncio
import sys

from lsprotocol import types
from pygls.lsp.client import LanguageClient

STUDY = """use power, "parts.msched"
horizon { start = 2027-03-01; length = 3 h; step = 1 h }
Bus "\U0001f3ed" { load = 5 MWh }
Generator from "units.csv"
constraint limit: coal.p <= 9 MW
""".replace("\n", "\r\n")


class Editor:
    def __init__(self, path):
        self.client, self.published, self.version = LanguageClient("test", "1"), asyncio.Queue(), 1
        self.file = types.TextDocumentIdentifier(path.as_uri())
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: self.published.put_nowait(params))

    def type(self, text):
        self.version += 1
        file = types.VersionedTextDocumentIdentifier(self.version, self.file.uri)
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(file, [change]))

    async def faults(self):
        return list((await self.published.get()).diagnostics)


async def session(folder):
    editor = Editor(folder / "study.msched")
    client, file = editor.client, editor.file
    await client.start_io(sys.executable, "-m", "msched.cli", "lsp", "--stdio")
    try:
        await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
        client.initialized(types.InitializedParams())
        client.text_document_did_open(
            types.DidOpenTextDocumentParams(types.TextDocumentItem(file.uri, "msched", 1, STUDY))
        )

        # The factory sign is two units of UTF-16.
        (fault,) = await editor.faults()
        assert fault.range == types.Range(types.Position(2, 18), types.Position(2, 23))
        assert "did you mean 5 MW?" in fault.message

        hover = await client.text_document_hover_async(types.HoverParams(file, types.Position(2, 12)))
        assert "param load[time]: MW" in hover.contents.value
        found = await client.text_document_definition_async(types.DefinitionParams(file, types.Position(4, 23)))
        assert found.uri.endswith("stdlib/power/generation.msched")

        # Only the last of a quick run of changes is reported.
        editor.type(STUDY + "Bus {{{")
        editor.type(mended := STUDY.replace("MWh", "MW"))
        assert await editor.faults() == []

        editor.type(mended + "let x = Generator.")
        items = await client.text_document_completion_async(types.CompletionParams(file, types.Position(5, 18)))
        assert [(item.label, item.insert_text) for item in items.items] == [("coal", None), ("old oil", '"old oil"')]
        assert [fault.range.start.line for fault in await editor.faults()] == [5]

        editor.type(mended.replace(": coal", ":coal"))
        options = types.FormattingOptions(2, True)
        (edit,) = await client.text_document_formatting_async(types.DocumentFormattingParams(file, options))
        assert edit.new_text == mended.replace("\r", "")
        assert await editor.faults() == []

        (folder / "parts.msched").write_text("\nlet y = z")
        client.text_document_did_save(types.DidSaveTextDocumentParams(file))
        (fault,) = await editor.faults()
        assert (fault.range.start, fault.message[:32]) == (types.Position(0, 12), "parts.msched:2: z is not defined")
        assert fault.related_information[0].location.uri == (folder / "parts.msched").as_uri()

        client.text_document_did_close(types.DidCloseTextDocumentParams(file))
        assert await editor.faults() == []
    finally:
        await client.shutdown_async(None)
        client.exit(None)
        await client.stop()


def test_a_session(tmp_path):
    (tmp_path / "parts.msched").write_text("")
    (tmp_path / "units.csv").write_text("name,bus,p_max [MW]\ncoal,\U0001f3ed,9\nold oil,\U0001f3ed,9\n", "utf-8")
    asyncio.run(asyncio.wait_for(session(tmp_path), 120))

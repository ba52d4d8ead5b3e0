"""What is public stays so. To promise something new, run surface.py; never take a line out of surface.txt."""

from surface import promised, surface

from msched.backends import registry
from support import ROOT, command


def test_nothing_that_was_promised_is_gone():
    lines = promised()
    assert len(lines) > 1000
    assert not sorted(lines - surface())


def test_the_help_and_the_manual_name_every_solver_and_method():
    shown = "".join(command("solve", "--help")[1].split())
    page = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    names = [name for known in registry.BUILT_IN.values() for name in known]
    assert not [name for name in names if name not in shown or f"`{name}`" not in page]

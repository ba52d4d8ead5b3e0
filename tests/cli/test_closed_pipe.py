import io
from contextlib import redirect_stdout, suppress

from msched.cli.main import run
from support import ROOT


class ClosedPipe(io.StringIO):
    def write(self, text):
        raise BrokenPipeError


def test_the_results_are_written_though_nobody_reads_the_output(tmp_path):
    with redirect_stdout(ClosedPipe()), suppress(BrokenPipeError, SystemExit):
        run(["solve", str(ROOT / "examples" / "first_plan.msched"), "--solver", "highs", "-o", str(tmp_path)])
    assert "overhaul" in (tmp_path / "schedule.csv").read_text()

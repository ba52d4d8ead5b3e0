import json
import logging

import pytest

import msched
from msched.backends.methods.extensive import Extensive
from support import ROOT, command

FIRST = ROOT / "examples" / "first_plan.msched"


def test_the_log_is_added_to_and_leaves_the_output_and_logging_alone(tmp_path):
    (log := tmp_path / "solve.log").write_text("earlier\n")
    code, out, err = command("solve", FIRST, "--solver", "highs", "--json", "--log", log)
    assert (code, json.loads(out)["status"], err) == (0, "optimal", "")
    text = log.read_text()
    assert text.startswith("earlier\n") and "msched.solver: " in text and "optimal: objective 835600" in text
    assert not any(isinstance(one, logging.FileHandler) for one in logging.getLogger("msched").handlers)
    assert not logging.getLogger("msched").isEnabledFor(logging.INFO)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--solver-option", "mip_max_node=3"], "did you mean mip_max_nodes"),
        (["--solver-option", "threads"], "NAME=VALUE"),
        (["--solver-option", "threads=many"], "a whole number"),
        (["--log", ROOT / "examples"], "cannot write the log"),
        (["--log", "slip.msched"], "is a study"),
    ],
)
def test_a_wrong_flag_names_its_repair(flags, said):
    code, _, err = command("solve", FIRST, *flags)
    assert code == 2
    assert said in err


def test_auto_takes_the_solver_that_has_the_options():
    pytest.importorskip("gurobipy")
    assert msched.solve(FIRST, solver_options={"MIPFocus": 1}).solver == "gurobi"
    assert msched.solve(FIRST, solver_options={"mip_detect_symmetry": False}).solver == "highs"
    with pytest.raises(msched.StudyError, match="MIPFocus cannot be 7"):
        msched.solve(FIRST, solver_options={"MIPFocus": 7})


def test_the_result_tells_of_handovers_and_the_searchs_warnings(monkeypatch, tmp_path):
    real = Extensive.solve

    def solve(self, search):
        search.handovers.append(("extensive", "the blocks were too few"))
        search.warnings.append("the start was repaired")
        real(self, search)

    monkeypatch.setattr(Extensive, "solve", solve)
    _, out, err = command("solve", FIRST, "--method", "extensive", "--solver", "highs", "-o", tmp_path)
    assert "Handed over to extensive: the blocks were too few" in out
    assert "the start was repaired" in err
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["handovers"] == [{"method": "extensive", "reason": "the blocks were too few"}]

"""Short ways for tests to compile and solve a study from text."""

import math
import random
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from textwrap import dedent
from time import monotonic
from unittest.mock import patch

import pytest

import msched
from msched.dsl.faults import Fault

ROOT = Path(__file__).parents[1]
HEAD = "use power, maintenance\n"


def horizon(steps, step="1 h", more=""):
    number, unit = step.split()
    return f"horizon {{ start = 2027-03-01; length = {steps * int(number)} {unit}; step = {step}; {more} }}\n"


def solve(text, data=None, **options):
    return msched.compile_text(text, data).solve(**({"solver": "highs", "gap": 1e-9, "workers": 1} | options))


def hard_study():
    """A market-split problem: any schedule is a plan, but to prove the best takes days."""
    dice, crews = random.Random(1), [f"crew{k}" for k in range(7)]
    needs = [{crew: dice.randint(1, 99) for crew in crews} for _ in range(60)]
    lines = [HEAD, horizon(2), "Bus town {}", "Generator unit { bus = town; p_max = 1 MW }"]
    for crew in crews:
        lines.append(f"Resource {crew} {{ capacity = {sum(n[crew] for n in needs) // 2}; extra_cost = 1 USD/h }}")
    for k, amounts in enumerate(needs):
        lines.append(f"Task t{k} {{ asset = unit; duration = 1 h; needs = {str(amounts).replace(chr(39), '')} }}")
    return "\n".join(lines)


def errors(text, data=None):
    with pytest.raises(msched.StudyError) as caught:
        msched.compile_text(text, data)
    return caught.value.errors


def without_mends():
    """For tests that do not read why a study is infeasible: the slowest part compiles dozens of variants."""
    return patch.multiple(
        "msched.api.reasons.conflicts",
        seen_through=lambda *_: None,
        _repairs=lambda *_: iter([Fault("no repair was looked for", "")]),
    )


def optimum_of(program, **options):
    """Infinite if there is no plan."""
    with without_mends():
        result = program.solve(**({"solver": "highs", "gap": 1e-9, "workers": 1} | options))
    if result.status == "infeasible":
        return math.inf
    assert result.status == "optimal"
    return result.objective


def command(*arguments):
    """Runs `msched` in this process. Returns the exit code, standard output and standard error."""
    from msched.cli.main import run

    # A time limit counts from the start of the process, which for a test was long ago.
    for name, module in list(sys.modules.items()):
        if name.startswith("msched.cli") and hasattr(module, "STARTED"):
            module.STARTED = monotonic()
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        code = run([str(argument) for argument in arguments])
    return code, out.getvalue(), err.getvalue()


def code_blocks(page):
    """The fenced blocks of a Markdown file: the words after the fence, and the text."""
    found = re.findall(r"^( *)```([^\n]*)\n(.*?)^\1```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return [(info.split(), dedent(text)) for _, info, text in found]


def pip_install(source, target):
    """Into a folder of its own, and with nothing fetched."""
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", target]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)

"""Lists the public surface, one promise a line. Run this file to add what is new to surface.txt."""

import csv
import dataclasses
import inspect
import json
import re
import tempfile
from pathlib import Path

import openpyxl
import typer
import xarray

import msched
from msched.api.charts.canvas import Figure
from msched.api.options import StudyOptions
from msched.backends import plugins, registry
from msched.backends.settings import Progress
from msched.cli.main import app
from msched.cli.output import EXIT_CODES
from msched.dsl.checking import calls, declared_types, displays, outline, references, rules
from msched.dsl.checking.model import Cost
from msched.dsl.data.functions import FUNCTIONS
from msched.dsl.data.tables import ReadOptions
from msched.dsl.syntax.parser import GRAMMAR
from msched.dsl.units import SYMBOLS
from msched.stdlib import LIBRARIES, sensors
from support import command, horizon

PROMISED = Path(__file__).with_name("surface.txt")
# A plug-in may use these members, which docs/extending.md describes, and no others.
FOR_PLUGINS = {
    "Answer": "status x objective bound duals reduced_costs",
    "FlatModel": "matrix row_lower row_upper lower upper cost integer offset curves relaxed",
    "Layout": "extensive_form",
    "Method": "name refusal solve",
    "Request": "seconds gap start is_over",
    "Search": "layout solver settings request offer raise_bound is_done is_unbounded",
    "Solver": "name refusal solve",
    "Status": "OPTIMAL STOPPED INFEASIBLE UNBOUNDED",
}
STUDY = f"""use power, failure
{horizon(3, "1 d")}
scenarios {{ count = 4 }}
Bus town {{ load = read("load.csv") MW * normal(1, 0.1); shed_cost = 900 USD/MWh }}
Generator coal {{ bus = town; p_max = 150 MW; marginal_cost = 20 USD/MWh }}
Task overhaul {{ asset = coal; duration = 1 d }}
ScheduledWind hill {{ bus = town; p_max = 9 MW; potential = uniform(1 MW, 9 MW) }}
chance wind at 75 % {{ hill.p <= hill.potential }}
"""
FILES = {
    "plain.msched": STUDY,
    "load.csv": "time,town\n2027-03-01,90\n2027-03-02,50\n2027-03-03,70\n2027-03-04,70\n",
    "plan.csv": "task,start\noverhaul,2027-03-01\n",
    "stuck.msched": horizon(1) + "var x in 0 .. 1; constraint: x >= 2",
    "curved.msched": horizon(1) + "var x in -2 .. 2; constraint: x * abs(x) == 1; minimize x",
    "led.msched": "var lead: binary\nfollower next { var x in 0 .. 1; constraint: x >= lead; cost use: x * 1 USD }",
    "design.msched": """use resilience
        Resilience storms {}; FeederBus station {}; FeederBus town {}; Substation grid { bus = station }
        FeederLine tie { from = station; to = town; build_cost = 1 USD }; FeederLoad homes { bus = town; p = 3 kW }""",
}
RUNS = [
    "check plain.msched",
    "check missing.msched",
    "compile plain.msched",
    "solve plain.msched --replications 2 --validate 4 -o out",
    "solve stuck.msched",
    "solve curved.msched --method piecewise-approximation",
    "solve led.msched",
    "solve design.msched -o design",
    "evaluate plain.msched plan.csv --samples 4 --value-of-planning",
    "why plain.msched overhaul --start 2027-03-01",
    "sweep plain.msched wind 50% -o out",
]
# The keys of these are the study's own names.
BY_NAME = ("costs", "totals")


def surface():
    return {*python(), *commands(), *language(), *libraries(), *outputs()}


def python():
    yield from (f"python msched.{name}" for name in msched.__all__)
    yield from (f"python plugins.{name}" for name in plugins.__all__)
    yield from (f"python option {name}" for name in StudyOptions.__annotations__)
    for name in msched.__all__:
        yield from signature_of(f"msched.{name}", getattr(msched, name))
    for kind in (msched.Program, msched.Result, msched.StudyError, Figure, Progress):
        yield from members_of(kind, (name for name in attributes_of(kind) if not re.fullmatch(r"_(?!_).*", name)))
    for name, members in FOR_PLUGINS.items():
        kind = getattr(plugins, name)
        lines = members_of(kind, attributes_of(kind) & set(members.split()))
        yield from (line for line in lines if not re.search(r"Search.request takes (?!gap)", line))


def attributes_of(kind):
    assigned = re.findall(r"^ +((?:self\.\w+,? ?)+)(?::[^=\n]+)?= ", inspect.getsource(kind), re.MULTILINE)
    declared = {name for name in vars(kind) if not name.startswith("__") or name in ("__getitem__", "__contains__")}
    return {*declared, *inspect.get_annotations(kind), *re.findall(r"self\.(\w+)", " ".join(assigned))}


def members_of(kind, names):
    for name in names:
        yield f"python {kind.__name__}.{name}"
        yield from signature_of(f"{kind.__name__}.{name}", getattr(kind, name, None))


def signature_of(name, function):
    """A new optional parameter at the end changes none of these lines. A new required one does."""
    if inspect.isfunction(function):
        named = [one for one in inspect.signature(function).parameters.values() if one.kind is not one.VAR_KEYWORD]
        yield f"python {name} needs ({', '.join(one.name for one in named if one.default is one.empty)})"
        for position, one in enumerate(named):
            place = "by name" if one.kind is one.KEYWORD_ONLY else f"at {position}"
            yield f"python {name} takes {one.name} {place}" + f" = {one.default!r}" * (one.default is not one.empty)


def commands():
    root = typer.main.get_command(app)
    for name, one in {"msched": root, **root.commands}.items():
        arguments = [parameter.name for parameter in one.params if parameter.param_type_name == "argument"]
        yield f"command {name} needs {sum(parameter.required for parameter in one.params)}"
        yield from (f"command {name} takes {argument} at {position}" for position, argument in enumerate(arguments))
        yield from (f"command {name} {flag}" for parameter in one.params for flag in parameter.opts if flag[0] == "-")
    yield from (f"exit {code} {status}" for status, code in EXIT_CODES.items())
    yield from (f"{kind} {name}" for kind, names in registry.BUILT_IN.items() for name in names)


def language():
    words = {
        "keyword": re.findall(r'"([a-z]+)"', GRAMMAR.read_text(encoding="utf-8")),
        "type": declared_types.TYPE_WORDS,
        "function": [*calls.USAGE, *calls.AGGREGATES],
        "data function": [*FUNCTIONS, *LIBRARIES.functions()],
        "clock": references.CLOCK_PROPERTIES,
        "chance using": rules.CHANCE_FORMS,
        "read": [option.name for option in dataclasses.fields(ReadOptions)],
        "from_sensors": sensors._OPTIONS,
        "unit": [f"{symbol} = {unit.factor:.9g}" for symbol, unit in SYMBOLS.items()],
        "import": LIBRARIES.formats,
        **{f"import {name}": importer.options for name, importer in LIBRARIES.importers().items()},
        **outline.SECTIONS,
        **{name: settings for name, (settings, _) in displays.DISPLAYS.items()},
    }
    yield from (f"language {kind} {word}" for kind, known in words.items() for word in known)


def libraries():
    """Each name stands under the library that declares it, with its unit and its default."""
    names = [path.stem for path in LIBRARIES.folder.glob("*.msched")]
    model = msched.compile_text(f"use {', '.join(names)}\n{horizon(1)}")._lowered.dataset.model

    def library(span):
        return "library " + Path(span.source.name).relative_to(LIBRARIES.folder).parts[0].removesuffix(".msched")

    for component in model.components:
        required = sorted(m.name for base in component.lineage for m in base.members if is_required(m))
        yield f"{library(component.span)} {component.name} needs ({', '.join(required)})"
        yield from (f"{library(component.span)} {component.name} is {base.name}" for base in component.lineage[1:])
    for member in model.members:
        if not member.is_private and not member.name.startswith("_"):
            yield from declaration(f"{library(member.node.span)} {member.full_name}", member.node)
    yield from (f"{library(cost.span)} cost {cost.full_name}" for cost in model.rules_of(Cost))


def is_required(member):
    return member.is_parameter and member.node.value is None


def declaration(name, node):
    role = {"param": "parameter", "ref": "parameter", "port": "port"}.get(node.keyword, "result")
    columns = getattr(node.type, "fields", ())
    kind = "table" if columns else " ".join(node.type.span.text.split()) if node.type else "number"
    yield f"{name}: {role}, {kind}"
    yield from (f"{name}[{dimension.text}]" for dimension in node.dimensions)
    if role == "parameter" and node.value:
        yield f"{name} = {' '.join(node.value.span.text.split())}"
    for column in columns:
        yield from declaration(f"{name}.{column.name.text}", column)


def outputs():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in FILES.items():
            (folder / file).write_text(text, encoding="utf-8")
        for line in RUNS:
            words = [folder / word if "." in word or word in ("out", "design") else word for word in line.split()]
            solver = [] if words[0] in ("check", "compile") else ["--solver", "highs"]
            yield from keys_of(f"json {words[0]} ", json.loads(command(*words, *solver, "--json")[1]))
        yield from files_in(folder / "out")
        yield from tables_in(folder / "design")


def keys_of(path, value):
    if isinstance(value, list):
        yield from (key for item in value for key in keys_of(path, item))
    elif isinstance(value, dict):
        for key, inner in value.items():
            shown = path + ("NAME" if path.endswith(tuple(f"{name}." for name in BY_NAME)) else key)
            yield shown
            # A better plan is found only at times.
            yield from keys_of(f"{shown}.", inner) if key != "better_plan" else ()


def tables_in(folder):
    for path in folder.iterdir():
        yield f"file {path.name}"
        if path.suffix == ".csv":
            header = next(csv.reader(path.read_text(encoding="utf-8").splitlines()))
            yield from (f"file {path.name} column {column}" for column in header)
    for sheet in openpyxl.load_workbook(folder / "schedule.xlsx"):
        yield from (f"file schedule.xlsx {sheet.title} column {cell.value}" for cell in sheet[1])
        yield from (f"file schedule.xlsx Summary row {row[0]}" for row in sheet.values if sheet.title == "Summary")


def files_in(folder):
    yield from tables_in(folder)
    arrays = xarray.load_dataset(folder / "results.nc")
    yield from (f"file results.nc attribute {name}" for name in arrays.attrs)
    yield from (f"file results.nc dimension {name}" for name in arrays.dims)
    yield from (f"file results.nc array attribute {name}" for name in arrays["Generator.p"].attrs)
    yield from (f"file results.nc array {name}" for name in arrays if name.startswith("scenario."))
    yield from (f"file summary.json {key}" for key in json.loads((folder / "summary.json").read_bytes()))


def promised():
    return set(PROMISED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(promised() | surface())), encoding="utf-8")

"""Writes library.md from the libraries' own text. Run it with `make docs`."""

from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

import msched
from msched.dsl.checking.model import Chance, Component, Cost, Member, Model, Row
from msched.dsl.faults import Span

DOCS = Path(__file__).parent
STDLIB = DOCS.parent / "stdlib"

INTRODUCTION = """\
# Library reference

Generated from `stdlib/` by `make docs`. Load a library with `use NAME`.

- A parameter takes any unit of the dimension shown; `money` is the study's currency. One marked `[time]` or `[period]`
  takes a series or a single number.
- A default of `none` means that the parameter may be left out.
- Variables and outputs can be used in a study's own constraints, and read from a result as `result["Generator.p"]`.
  A `plan` variable is the same in all scenarios. A port is what other components add to with `+=`.
"""


def render() -> str:
    files = sorted(STDLIB.glob("*.msched"), key=lambda file: (file.stem not in ("maintenance", "power"), file.stem))
    study = f"use {', '.join(file.stem for file in files)}\nhorizon {{ start = 2027-01-01; length = 1 h; step = 1 h }}"
    model = msched.compile_text(study)._lowered.dataset.model
    contents = ", ".join(f"[{file.stem}](#{file.stem})" for file in files)
    parts = [INTRODUCTION, f"Libraries: {contents}.\n"]
    for file in files:
        heading = takewhile(lambda line: line.startswith("#"), file.read_text(encoding="utf-8").splitlines())
        parts += [f"## {file.stem}\n", " ".join(line.lstrip("# ") for line in heading) + "\n"]
        for component in [*model.components, model.study]:
            parts += _component(model, component, file.stem)
    return "\n".join(parts)


def _library_of(span: Span) -> str:
    parts = Path(span.source.name).with_suffix("").parts
    return next(part for part in reversed(parts) if (STDLIB / f"{part}.msched").exists())


def _component(model: Model, component: Component, library: str) -> Iterator[str]:
    members = [
        member
        for member in component.members
        if _library_of(member.node.span) == library and not member.is_private and not member.name.startswith("_")
    ]
    rules = [rule for rule in model.rules if rule.scope.component is component and _library_of(rule.span) == library]
    if component.span and _library_of(component.span) == library:
        base = (
            f" It has all that [{component.base.name}](#{component.base.name.lower()}) has." if component.base else ""
        )
        yield f"### {component.name}\n\n{component.doc}{base}\n"
    elif members or any(isinstance(rule, Row | Cost) for rule in rules):
        yield f"### Added to {component.name or 'the study'} by {library}\n"
    parameters = [(*_declared(m), _code(m.node.value) or "required", m.doc) for m in members if m.is_parameter]
    yield from _table(("Parameter", "Type", "Default", "Meaning"), parameters)
    others = [(*_declared(m), m.node.keyword, m.doc) for m in members if not m.is_parameter]
    yield from _table(("Name", "Type", "Kind", "Meaning"), others)
    rows = [(f"`{rule.name}`", rule.doc) for rule in rules if isinstance(rule, Row | Chance) and rule.name]
    yield from _table(("Constraint", "Meaning"), list(dict.fromkeys(rows)))
    if costs := dict.fromkeys(f"`{rule.full_name}`" for rule in rules if isinstance(rule, Cost)):
        yield f"Costs: {', '.join(costs)}.\n"


def _declared(member: Member) -> tuple[str, str]:
    dimensions = "".join(f"[{dimension.text}]" for dimension in member.node.dimensions)
    return f"`{member.name}{dimensions}`", _code(member.node.type)


def _code(node: object) -> str:
    span = getattr(node, "span", None)
    return f"`{' '.join(span.text.split())}`" if span else ""


def _table(titles: tuple[str, ...], rows: list[tuple[str, ...]]) -> Iterator[str]:
    if rows:
        lines = [titles, ["---"] * len(titles), *rows]
        yield "".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |\n" for line in lines)


if __name__ == "__main__":
    (DOCS / "library.md").write_text(render(), encoding="utf-8")

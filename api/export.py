"""Writes the model as an LP, MPS or netCDF file."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..backends.solvers.highs import load_model
from ..backends.tangents import with_first_tangents
from ..dsl.compiled.layout import Copies, Layout
from ..dsl.compiled.source_map import Group
from ..dsl.faults import InputError, listing
from ..dsl.grain import Grain
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.objective import objective_scale
from .whole_model import Quadratic, curve_names, positions_of, regular_layout
from .writing import write_files

if TYPE_CHECKING:
    from .linopy_model import LinopyModel

_TANGENTS = 200
_LONGEST_LABEL = 40


def export(lowered: Lowered, layout: Layout, built: "LinopyModel | None", path: Path) -> list[str]:
    if path.suffix.lower() == ".nc":
        from .linopy_model import LinopyModel

        model = built or LinopyModel(lowered, layout)
        write_files(path.parent, {path.name: lambda staged: model.model.to_netcdf(staged.absolute())})
        return model.notes()
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"cannot write a model as {path.name}", "end the name with .lp, .mps or .nc")
    return _export_text(lowered, regular_layout(layout), built, path)


def _export_text(lowered: Lowered, layout: Layout, built: "LinopyModel | None", path: Path) -> list[str]:
    import highspy

    edited = built.read_edits() if built else None
    flat = edited.model if edited else layout.extensive_form()
    # HiGHS takes a quadratic objective only where nothing is integer.
    quadratic = Quadratic.of(flat) if not flat.integer.any() else None
    model, notes, sign = quadratic.model if quadratic else flat, [], objective_scale(lowered.objective)
    for is_convex, form in ((True, f"as {_TANGENTS} tangents each"), (False, "only by their bounds")):
        chosen = replace(
            model,
            curves=tuple(c for c in model.curves if c.is_convex == is_convex and c.result[0] < len(layout.columns)),
        )
        if chosen.curves:
            notes.append(
                f"the file holds the nonlinear terms of {listing(curve_names(layout, chosen))} {form}, so its optimum is only a bound"
            )
    model = with_first_tangents(model, _TANGENTS)
    highs: Any = load_model(replace(model, cost=sign * model.cost, offset=sign * model.offset))
    highs.changeObjectiveSense(highspy.ObjSense.kMinimize if sign > 0 else highspy.ObjSense.kMaximize)
    source_map, named = lowered.problem.source_map, highs.getLp()
    assert source_map is not None
    named.col_names_ = _names(lowered, source_map.columns, layout.columns, named.num_col_)
    named.row_names_ = _names(lowered, source_map.rows, layout.rows, named.num_row_)
    highs.passModel(named)
    if quadratic and len(quadratic.columns):
        starts = np.searchsorted(quadratic.columns, np.arange(len(model.lower))).astype(np.int32)
        columns = quadratic.columns.astype(np.int32)
        highs.passHessian(
            len(starts),
            len(columns),
            highspy.HessianFormat.kTriangular.value,
            starts,
            columns,
            2 * sign * quadratic.weights,
        )

    def write(staged: Path) -> None:
        plain = staged.with_name(f"model{path.suffix.lower()}")
        if highs.writeModel(str(plain)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write the model")
        mark = "\\" if plain.suffix == ".lp" else "*"
        staged.write_bytes("".join(f"{mark} {_ascii(note)}\n" for note in notes).encode() + plain.read_bytes())

    write_files(path.parent, {path.name: write})
    return notes


def _ascii(text: str) -> str:
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def _word(label: str) -> str:
    """Readers of LP files take `-`, `:` and most other signs for operators."""
    return re.sub(r"[^\w.]", "_", _ascii(label))[:_LONGEST_LABEL] or "_"


def _names(lowered: Lowered, groups: list[Group], copies: Copies, count: int) -> list[str]:
    """Such as Generator.p(coal,20270301T0600,s1)."""
    horizon, names = lowered.dataset.horizon, np.full(count, "study.added", dtype=object)
    times = {
        g: [f"{horizon.moment(edge):%Y%m%dT%H%M}" for edge in horizon.edges(g)[:-1]] for g in (Grain.PERIOD, Grain.STEP)
    }
    scenarios = [_word(label) for label in lowered.scenarios.labels]
    for group in groups:
        origin, positions = group.origin, positions_of(group, copies)
        stem = ".".join(map(_word, origin.name.split(".")))
        # A reader takes a bare word for a keyword, and a start such as "inf" for a number.
        stem = f"study.{stem}" if "." not in stem or re.match(r"inf|nan|e\d|[\d.]", stem, re.IGNORECASE) else stem
        points = [[_word(label) for label in origin.labels(point)] for point in range(origin.size)]
        for cell, placed in zip(group.cells.tolist(), positions.tolist(), strict=True):
            labels = points[cell // group.steps] + ([times[origin.grain][cell % group.steps]] if origin.grain else [])
            for scenario, position in enumerate(placed):
                if position >= 0:
                    keys = ",".join([*labels, scenarios[scenario]] if placed[-1] >= 0 and len(placed) > 1 else labels)
                    names[position] = f"{stem}({keys})" if keys else stem
    seen = Counter[str]()
    for position, name in enumerate(names):
        seen[name] += 1
        names[position] = name if seen[name] == 1 else f"{name}~{seen[name]}"
    return list(names)

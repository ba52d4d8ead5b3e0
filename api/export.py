"""Writes the model as an LP, MPS or netCDF file."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..backends.methods.fixed_forms import polyhedral_rows
from ..backends.relaxations.tangents import with_first_tangents
from ..dsl.arrays import Floats
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Layout
from ..dsl.faults import InputError, listing
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.objective import objective_scale
from .entry import as_study_errors
from .file_names import names_of, plain_text
from .model_files import NamedModel, lp_lines, mps_lines
from .whole_model import Quadratic, curve_names, regular_layout, source_map_of
from .writing import write_files

if TYPE_CHECKING:
    from .linopy_model import LinopyModel
    from .program import Program

_MOST_ENTRIES = 10_000_000
_TANGENTS = 200
# A hundred times the usual tolerance on reduced costs, and the size at which HiGHS drops a coefficient.
_LEAST_COST, _LEAST_ENTRY = 1e-5, 1e-9
_COMMENT_MARKS = {".lp": "\\", ".mps": "*"}
_NEGATED = (
    "not every program reads from an MPS file that it is to maximise, so this one minimises the negated objective, "
    "and its optimum has the other sign; an LP file keeps the sign"
)


def build_model(program: "Program") -> list[str]:
    """Builds the linopy model to prove that it can be built, unless it is too large to be of use. Returns notes."""
    if program._lowered.followers:
        return ["a study with followers has no linopy model; solve does not need one"]
    if (entries := regular_layout(program._layout).entry_count) > _MOST_ENTRIES:
        return [f"the linopy model would have {entries:,} nonzeros, and was not built; solve does not need it"]
    from .linopy_model import LinopyModel

    with as_study_errors():
        return LinopyModel(program._lowered, program._layout).notes()


def export(lowered: Lowered, layout: Layout, built: "LinopyModel | None", path: Path) -> list[str]:
    suffix = path.suffix.lower()
    if suffix == ".nc":
        from .linopy_model import LinopyModel

        whole = built or LinopyModel(lowered, layout)
        write_files(path.parent, {path.name: whole.write})
        return whole.notes()
    if suffix not in _COMMENT_MARKS:
        raise InputError(f"cannot write a model as {path.name}", "end the name with .lp, .mps or .nc")
    layout = regular_layout(layout)
    edited = built.read_edits() if built else None
    named, notes = _named(lowered, layout, edited.model if edited else layout.extensive_form())
    scale = objective_scale(lowered.objective)
    if suffix == ".mps" and scale < 0:
        notes.append(_NEGATED)
    comments = [f"{_COMMENT_MARKS[suffix]} {plain_text(note)}" for note in notes]
    lines = lp_lines(named, scale) if suffix == ".lp" else mps_lines(named, abs(scale))

    def write(staged: Path) -> None:
        with staged.open("w", encoding="ascii", newline="\n") as file:
            file.writelines(f"{line}\n" for line in chain(comments, lines))

    write_files(path.parent, {path.name: write})
    return notes


def _named(lowered: Lowered, layout: Layout, flat: FlatModel) -> tuple[NamedModel, list[str]]:
    """The model as a file can hold it, and notes on what it holds only in part."""
    # HiGHS takes a quadratic objective only where nothing is integer.
    quadratic = Quadratic.of(replace(flat, curves=()) if flat.integer.any() else flat)
    curved = flat if flat.integer.any() else quadratic.model
    model = with_first_tangents(curved.with_rows(polyhedral_rows(curved)), _TANGENTS)
    source_map = source_map_of(layout)
    columns = names_of(lowered, source_map.columns, layout.columns, len(model.lower))
    rows = names_of(lowered, source_map.rows, layout.rows, len(model.row_lower))
    notes = _curve_notes(layout, curved) + _scale_notes(curved, quadratic.weights)
    return NamedModel(model, columns, rows, quadratic.columns, quadratic.weights), notes


def _scale_notes(model: FlatModel, weights: Floats) -> list[str]:
    """Other programs read small numbers right, and then lose them in their absolute tolerances."""
    notes, entries = [], np.abs(model.matrix.data)
    if 0 < np.abs(np.r_[model.cost, weights]).max(initial=0) < _LEAST_COST:
        notes.append("the costs are so small that another program may take any plan for the best; use a smaller unit")
    if np.any((entries > 0) & (entries <= _LEAST_ENTRY)):
        notes.append(f"some coefficients are {_LEAST_ENTRY:g} or less, which another program may take for zero")
    return notes


def _curve_notes(layout: Layout, model: FlatModel) -> list[str]:
    notes = []
    for is_convex, form in ((True, f"as {_TANGENTS} tangents each"), (False, "as their polyhedral relaxation")):
        if curves := [curve for curve in model.curves if curve.is_convex == is_convex]:
            names = listing(curve_names(layout, curves))
            notes.append(f"the file holds the nonlinear terms of {names} {form}, so its optimum is only a bound")
    return notes

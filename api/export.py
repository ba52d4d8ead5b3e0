"""Writes the model as an LP, MPS or netCDF file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import highspy
import numpy as np

from ..backends.methods.fixed_forms import polyhedral_rows
from ..backends.relaxations.tangents import with_first_tangents
from ..backends.solvers.highs import load_model
from ..dsl.compiled.flat import FlatModel
from ..dsl.compiled.layout import Layout
from ..dsl.faults import InputError, listing
from ..dsl.lowering.lowered import Lowered
from ..dsl.lowering.objective import objective_scale
from .entry import as_study_errors
from .file_names import names_of, plain_text
from .whole_model import Quadratic, curve_names, regular_layout, source_map_of
from .writing import write_files

if TYPE_CHECKING:
    from .linopy_model import LinopyModel
    from .program import Program

_MOST_ENTRIES = 10_000_000
_TANGENTS = 200
_COMMENT_MARKS = {".lp": "\\", ".mps": "*"}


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
        write_files(path.parent, {path.name: lambda staged: whole.model.to_netcdf(staged.absolute())})
        return whole.notes()
    if suffix not in _COMMENT_MARKS:
        raise InputError(f"cannot write a model as {path.name}", "end the name with .lp, .mps or .nc")
    layout, edited = regular_layout(layout), built.read_edits() if built else None
    highs, notes = _load(lowered, layout, edited.model if edited else layout.extensive_form())

    def write(staged: Path) -> None:
        bare = staged.with_name(f"model{suffix}")
        if highs.writeModel(str(bare)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write the model")
        comments = "".join(f"{_COMMENT_MARKS[suffix]} {plain_text(note)}\n" for note in notes)
        staged.write_bytes(comments.encode() + bare.read_bytes())

    write_files(path.parent, {path.name: write})
    return notes


def _load(lowered: Lowered, layout: Layout, flat: FlatModel) -> tuple[Any, list[str]]:
    """The model in HiGHS with its names, and notes on what it holds only in part."""
    # HiGHS takes a quadratic objective only where nothing is integer.
    quadratic = None if flat.integer.any() else Quadratic.of(flat)
    curved, sign = quadratic.model if quadratic else flat, objective_scale(lowered.objective)
    model = with_first_tangents(curved.with_rows(polyhedral_rows(curved)), _TANGENTS)
    highs = load_model(replace(model, cost=sign * model.cost, offset=sign * model.offset))
    highs.changeObjectiveSense(highspy.ObjSense.kMinimize if sign > 0 else highspy.ObjSense.kMaximize)
    source_map, named = source_map_of(layout), highs.getLp()
    named.col_names_ = names_of(lowered, source_map.columns, layout.columns, named.num_col_)
    named.row_names_ = names_of(lowered, source_map.rows, layout.rows, named.num_row_)
    highs.passModel(named)
    if quadratic and len(quadratic.columns):
        columns, form = quadratic.columns.astype(np.int32), highspy.HessianFormat.kTriangular.value
        starts = np.searchsorted(columns, np.arange(len(model.lower))).astype(np.int32)
        highs.passHessian(len(starts), len(columns), form, starts, columns, 2 * sign * quadratic.weights)
    return highs, _curve_notes(layout, curved)


def _curve_notes(layout: Layout, model: FlatModel) -> list[str]:
    notes = []
    for is_convex, form in ((True, f"as {_TANGENTS} tangents each"), (False, "as their polyhedral relaxation")):
        if curves := [curve for curve in model.curves if curve.is_convex == is_convex]:
            names = listing(curve_names(layout, curves))
            notes.append(f"the file holds the nonlinear terms of {names} {form}, so its optimum is only a bound")
    return notes

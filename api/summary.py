"""What `msched compile` reports about a model."""

from typing import Any

import numpy as np

from ..backends.choice import choose_method
from ..backends.methods.benders import Benders
from ..backends.methods.protocol import Method
from ..backends.model.partition import Partition
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import Domain, Stage
from ..dsl.grain import Grain
from ..dsl.lowering.lowered import Lowered

_CURVES = {"power": "power", "signed_square": "signed square", "product": "product"}


def summarise(lowered: Lowered, layout: Layout, method: str) -> dict[str, Any]:
    """Sizes are those of the extensive form, which is not built for this."""
    problem, structure = layout.problem, layout.structure
    copies, blocks = structure.copies[structure.column_part], structure.copies[structure.first_block :]
    chosen, reason = choose_method(method, layout)
    split = _split(lowered, layout, chosen)
    return {
        "variables": len(layout.columns),
        "integer_variables": int(copies[problem.domain == Domain.INTEGER].sum()),
        "constraints": len(layout.rows),
        "nonzeros": layout.entry_count,
        "structure": {
            "plan_variables": int(np.sum(problem.stage == Stage.PLAN)),
            "operation_variables": int(np.sum(problem.stage == Stage.OPERATION)),
            "scenarios": len(lowered.scenarios),
            "time_blocks": len(blocks),
            "subproblems": int(blocks.sum()),
        },
        "split": split,
        "reformulations": reformulations(lowered),
        "method": chosen.name,
        "reason": reason,
    }


def _split(lowered: Lowered, layout: Layout, method: Method) -> dict[str, Any] | None:
    """Where the method cuts the operation over time, and the statements whose rows link the windows."""
    source_map = lowered.problem.source_map
    if (
        source_map is None
        or not isinstance(method, Benders)
        or not (partition := Partition(layout, method.split)).is_split
    ):
        return None
    linking, links = partition.linking, dict[tuple[str, str], int]()
    groups = np.searchsorted([group.first for group in source_map.rows], linking.rows, "right") - 1
    for key, count in zip(*np.unique(2 * groups + linking.is_priced, return_counts=True), strict=True):
        name, by = source_map.rows[key // 2].origin.name, "multipliers" if key % 2 else "allowances"
        links[name, by] = links.get((name, by), 0) + int(count)
    for group in np.unique(
        np.searchsorted([group.first for group in source_map.columns], partition.timeless, "right") - 1
    ):
        links[source_map.columns[group].origin.name, "the master"] = 0
    is_later = np.diff(partition.first_parts, prepend=-1) == 0
    return {
        "windows": len(partition.first_parts),
        "at": [
            source_map.horizon.label(Grain.STEP, int(step)) for step in np.unique(partition.first_steps()[is_later])
        ],
        "links": [{"name": name, "rows": rows, "by": by} for (name, by), rows in links.items()],
    }


def reformulations(lowered: Lowered) -> list[str]:
    linearizer, source_map = lowered.evaluator.linearizer, lowered.problem.source_map
    assert source_map is not None
    notes = [f"{row.origin.name}: holds only at times, by big-M from bounds" for row in linearizer.conditionals]
    notes += [f"{extreme.origin.name}: by linear rows" for extreme in linearizer.extremes]
    for curve in lowered.problem.curves:
        name, form = source_map.column(curve.result[0]).group.origin.name.rpartition(".")[0], _CURVES[curve.kind]
        notes.append(
            f"{name}: " + (f"convex {form}, by tangents" if curve.is_convex else f"nonconvex {form}, kept exact")
        )
    notes += [f"chance {chance.name}: {chance.form}" for chance in lowered.chances]
    if lowered.followers:
        from .followers import followers_in_model

        notes += followers_in_model(lowered)
    return list(dict.fromkeys(notes))

"""What `msched compile` reports about a model."""

from typing import Any

import numpy as np

from ..backends.choice import choose_method
from ..dsl.compiled.layout import Layout
from ..dsl.compiled.problem import Domain, Stage
from ..dsl.lowering.lowered import Lowered

_CURVES = {"power": "power", "signed_square": "signed square", "product": "product"}


def summarise(lowered: Lowered, layout: Layout, method: str) -> dict[str, Any]:
    """Sizes are those of the extensive form, which is not built for this."""
    problem, structure = layout.problem, layout.structure
    copies, blocks = structure.copies[structure.column_part], structure.copies[structure.first_block :]
    chosen, reason = choose_method(method, layout)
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
        "reformulations": reformulations(lowered),
        "method": chosen.name,
        "reason": reason,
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

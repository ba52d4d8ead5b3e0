"""The data pass: from the statements of a checked model to a dataset."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from ..faults import AlreadyReported, Span
from ..syntax import nodes as n
from .dataset import Dataset
from .distributions import RandomSource
from .importing import Importer
from .instances import InstanceMaker
from .parameters import Given, Parameters
from .registry import Registry
from .scenarios import Sampling
from .sections import Section, read_horizon, read_probabilities, read_sampling, read_solve_settings
from .values import Quantity, Records, Uncertain, Value


def bind(registry: Registry, importers: Mapping[str, Importer], first: Span) -> Dataset | None:
    """None if the horizon is at fault. `first` is the start of the study, for faults that have no place."""
    log, model, parameters = registry.log, registry.model, Parameters(registry)
    for member in model.study.members:
        if member.is_parameter and member.node.value and member not in model.broken:
            parameters.pending[registry.study, member] = Given(member.node.value, member.node.value.span)
    with log.at(first):
        registry.known_horizon = read_horizon(parameters, first)
    maker = InstanceMaker(parameters, importers)
    for statement in model.statements:
        maker.declare(statement)
    for key in list(parameters.pending):
        with suppress(AlreadyReported):
            parameters.value(*key)
    for statement in model.statements:
        if isinstance(statement, n.Set):
            with log.at(statement.span):
                maker.amend(statement)
    declared = {
        c: [m for base in c.lineage for m in base.members if m.is_parameter] for c in [model.study, *model.components]
    }
    for instance in [registry.study, *registry.instances]:
        parameters.settle(instance, declared[instance.component])
    for instance, _ in parameters.failed:
        instance.is_faulty = True

    section, sampling, weights = Section("scenarios", parameters), Sampling(), np.ones(1)
    with log.at(section.span):
        sampling, weights = read_sampling(section), read_probabilities(section)
    settings = read_solve_settings(parameters)
    if registry.known_horizon is None:
        return None
    values = (value for instance in [registry.study, *registry.instances] for value in instance.values.values())
    sources = (
        list(dict.fromkeys(source for value in values for source in _sources_in(value))) if registry.sources else []
    )
    dataset = Dataset(registry, registry.known_horizon, weights, sources, sampling, settings)
    with log.at(section.span):
        if len(weights) == max(1, len(registry.scenario_labels)):
            dataset.scenarios()
            return dataset
    return None


def _sources_in(value: Value) -> Iterator[RandomSource]:
    if isinstance(value, Records):
        yield from (source for row in value.rows for cell in row.values() for source in _sources_in(cell))
    elif isinstance(value, Quantity) and isinstance(value.magnitude, Uncertain):
        yield from value.magnitude.sources

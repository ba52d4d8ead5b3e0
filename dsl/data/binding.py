"""The data pass: from the statements of a checked model to a dataset."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

from ..checking.model import Member
from ..faults import AlreadyReported, InputError, Span
from ..syntax import nodes as n
from .dataset import Dataset
from .distributions import RandomSource
from .hiding import warn_of_hiding
from .importing import Importer, imported_horizon
from .instances import InstanceMaker
from .parameters import Given, Parameters
from .registry import Registry
from .scenarios import Sampling
from .sections import Section, read_horizon, read_probabilities, read_sampling, read_solve_settings
from .values import Instance, Quantity, Records, Uncertain, Value

Edits = Mapping[tuple[Instance, Member], Value]


def bind(
    registry: Registry, importers: Mapping[str, Importer], first: Span, edits: Edits | None = None
) -> Dataset | None:
    """None if the horizon is at fault. `first` is the start of the study, for faults that have no place.

    `edits` are for instances of an earlier pass over the same study. Each counts as typed where the value was given.
    """
    log, parameters = registry.log, Parameters(registry)
    for member in registry.model.study.members:
        if member.is_parameter and member.node.value and member not in registry.model.broken:
            parameters.pending[registry.study, member] = Given(member.node.value, member.node.value.span)
    registry.is_reading_horizon = True
    with log.at(first):
        registry.known_horizon = imported_horizon(importers, parameters) or read_horizon(parameters, first)
    registry.is_reading_horizon = False
    _make_instances(parameters, importers, edits or {})
    warn_of_hiding(registry)

    section = Section("scenarios", parameters)
    sampling, weights = read_sampling(section), read_probabilities(section)
    settings = read_solve_settings(parameters)
    parameters.report_faults()
    if registry.known_horizon is None:
        return None
    dataset = Dataset(registry, registry.known_horizon, weights, _sources(registry), sampling, settings, first.source)
    if (sampling.count or sampling.enumerates) and not dataset.sources:
        log.warn("count has no effect, since no value is a distribution", "remove it", section.settings["count"].span)
    try:
        dataset.scenarios()
    except InputError as error:
        count = section.settings.get("count")
        log.error(error.problem, error.repair, count.span if count else first)
        dataset.sampling = Sampling(count=1)  # The other checks can still run.
    return dataset


def _make_instances(parameters: Parameters, importers: Mapping[str, Importer], edits: Edits) -> None:
    """All are declared before any value is worked out, so that order does not matter; then `set` applies, in order."""
    registry, maker = parameters.registry, InstanceMaker(parameters, importers)
    log, model = registry.log, registry.model
    for statement in model.statements:
        maker.declare(statement)
    for setting in maker.column_settings:
        with suppress(InputError):
            setting.give(parameters)
    for (earlier, member), value in edits.items():
        if member not in earlier.amended:
            parameters.pending[_namesake(registry, earlier), member] = Given(value, member.node.span)
    for key, given in list(parameters.pending.items()):
        try:
            parameters.value(*key)
        except AlreadyReported:
            pass
        except RecursionError:
            log.error("this needs too long a chain of other values", "give one of them directly", given.span)
            key[0].faulty.add(key[1])
    for statement in model.statements:
        if isinstance(statement, n.Set):
            with log.at(statement.span):
                maker.amend(statement)
            for (earlier, member), value in edits.items():
                if any(setting.value.span == earlier.amended.get(member) for setting in statement.settings):
                    _namesake(registry, earlier).values[member] = value
    kinds = [model.study, *model.components]
    declared = {kind: [m for base in kind.lineage for m in base.members if m.is_parameter] for kind in kinds}
    for instance in [registry.study, *registry.instances]:
        with log.at(instance.span):
            parameters.settle(instance, declared[instance.component])
    parameters.report_faults()


def _namesake(registry: Registry, earlier: Instance) -> Instance:
    return registry.find(earlier.name, earlier.component) if earlier.component.name else registry.study


def _sources(registry: Registry) -> list[RandomSource]:
    """Those that some value still depends on once `set` has applied."""
    if not registry.sources:
        return []
    values = (value for instance in [registry.study, *registry.instances] for value in instance.values.values())
    return list(dict.fromkeys(source for value in values for source in _sources_in(value)))


def _sources_in(value: Value) -> Iterator[RandomSource]:
    if isinstance(value, Records):
        yield from (source for row in value.rows for cell in row.values() for source in _sources_in(cell))
    elif isinstance(value, Quantity) and isinstance(value.magnitude, Uncertain):
        yield from value.magnitude.sources

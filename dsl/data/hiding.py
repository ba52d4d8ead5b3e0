"""Warns where a declaration hides a parameter or a port, whose own rules then get nothing that the study gives.

It is no error, and the new name does not stand in for the old, since a library may gain a name that a study has.
"""

from ..checking.model import Member
from ..faults import FaultLog
from .registry import Registry


def warn_of_hiding(registry: Registry) -> None:
    reported: set[tuple[Member, Member]] = set()
    for component in dict.fromkeys(instance.component for instance in [registry.study, *registry.instances]):
        seen: dict[str, Member] = {}
        # From the base down, and a library's before a user's: the later hides the earlier.
        members = [member for base in component.lineage[::-1] for member in base.members if not member.is_private]
        for member in sorted(members, key=lambda member: not member.is_addition):
            hidden = seen.get(member.name)
            if hidden and _takes_input(hidden) and (member, hidden) not in reported:
                reported.add((member, hidden))
                _report(member, hidden, registry.log)
            seen[member.name] = member


def _takes_input(member: Member) -> bool:
    is_private = member.name.startswith("_") and member.node.span.source.is_library
    return (member.is_parameter or member.node.keyword == "port") and not is_private


def _report(member: Member, hidden: Member, log: FaultLog) -> None:
    name, owner = member.name, hidden.scope.component.name or "the library"
    what = "value" if hidden.is_parameter else "sum"
    if not member.node.span.source.is_library:
        problem = f"this {name} hides that of {owner}, so the rules of {owner} do not get its {what}"
        repair = "rename it" + f", or remove it and give {name} in the instances or with set" * hidden.is_parameter
        log.warn(problem, repair, member.node.name.span)
    elif not hidden.node.span.source.is_library:
        problem = f"{member.scope.component.name} has a {name} of its own, which hides this one in its instances"
        log.warn(problem, "rename this one", hidden.node.name.span)

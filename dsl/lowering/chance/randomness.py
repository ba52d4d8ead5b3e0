"""Which parameters are uncertain, and how a term depends on them. All of it is read from the term's form."""

from collections.abc import Iterable
from functools import cache

from ...checking import model as m
from ...data.dataset import Dataset
from ...data.distributions import RandomSource
from ...data.values import Magnitude, Profile, Quantity, Records, Uncertain, Value
from .promise import Unrelated

COMPARISONS = [m.Apply(name) for name in ("<", "<=", ">", ">=", "==", "!=")]
# These give one value for all outcomes.
_SUMMARIES = [m.Apply(name) for name in ("expected", "quantile", "cvar", "lower", "upper")]


class Randomness:
    def __init__(self, dataset: Dataset):
        self.dataset = dataset
        self.magnitudes = cache(self._magnitudes)
        self.of_term = cache(self._of_term)
        self.is_stepwise = cache(self._is_stepwise)
        self._of_member: dict[m.Member, frozenset[m.Member]] = {}

    def _magnitudes(self, parameter: m.Member) -> list[Magnitude]:
        """The uncertain ones among its values."""
        values: list[Value] = self.dataset.values_of(parameter)
        values += [
            cell for value in values if isinstance(value, Records) for row in value.rows for cell in row.values()
        ]
        found = [value.magnitude for value in values if isinstance(value, Quantity)]
        return [x for x in found if isinstance(x, Uncertain) or (isinstance(x, Profile) and x.values.shape[1] > 1)]

    def _of_term(self, term: m.Term) -> frozenset[m.Member]:
        """The uncertain parameters that it depends on."""
        operation = term.operation
        if _is_summary(term):
            return frozenset()
        own = self.of_member(operation.member) if isinstance(operation, m.Read | m.Cell) else frozenset()
        return own.union(*map(self.of_term, _operands(term)))

    def of_member(self, member: m.Member) -> frozenset[m.Member]:
        if member not in self._of_member:
            self._of_member[member] = frozenset([member] if member.is_parameter and self.magnitudes(member) else [])
            terms = [
                rule.value
                for rule in self.dataset.model.rules_of(m.Contribution)
                if rule.port.operation == m.Read(member)
            ]
            self._of_member[member] |= frozenset().union(*map(self.of_term, [member.value] if member.value else terms))
        return self._of_member[member]

    def _is_stepwise(self, term: m.Term) -> bool:
        """Whether uncertain parameters reach it only through comparisons, so that it is a step function of them."""
        operation = term.operation
        if not self.of_term(term) or operation in COMPARISONS or operation == m.Apply("given"):
            return True
        if isinstance(operation, m.Read | m.Cell) and self.of_member(operation.member):
            definition = operation.member.value
            if definition is None or not self.is_stepwise(definition):
                return False
        return all(map(self.is_stepwise, _operands(term)))

    def uncertain_in(self, terms: Iterable[m.Term]) -> list[Magnitude]:
        parameters = frozenset().union(*map(self.of_term, terms))
        return [magnitude for parameter in parameters for magnitude in self.magnitudes(parameter)]

    def estimate_among(self, terms: Iterable[m.Term], sources: Iterable[RandomSource]) -> m.Term | None:
        """A statistic of these sources, such as `expected(wind)`. Its value comes from the sample."""
        wanted = set(sources)
        for part in (part for term in terms for part in term.walk() if _is_summary(part) and not part.decides):
            drawn = [x for x in self.uncertain_in(_operands(part)) if isinstance(x, Uncertain)]
            if any(wanted.intersection(x.sources) for x in drawn):
                return part
        return None

    def sources(self, terms: Iterable[m.Term]) -> list[RandomSource]:
        """Raises if anything else is uncertain."""
        magnitudes = self.uncertain_in(terms)
        if not all(isinstance(magnitude, Uncertain) for magnitude in magnitudes):
            raise Unrelated("it depends on scenario data")
        found = {source for x in magnitudes if isinstance(x, Uncertain) for source in x.sources}
        return sorted(found, key=lambda source: source.key)


def _is_summary(term: m.Term) -> bool:
    return term.operation in _SUMMARIES or (isinstance(term.operation, m.Aggregate) and term.operation.over_scenarios)


def _operands(term: m.Term) -> list[m.Term]:
    clauses = term.operation.clauses if isinstance(term.operation, m.Aggregate) else ()
    return [*term.parts, *(part for clause in clauses for part in clause.parts)]

"""Every numerical tolerance of the engine, with its reason. They apply to the scaled model."""

# Solvers keep rows and reduced costs to this, so nothing finer can be told from their answers.
SOLVER = 1e-7
# Solvers call a value whole within this.
INTEGRALITY = 1e-6
# A plan may miss a row by this share of its terms: a few solver tolerances, added up along a chain of rows.
FEASIBILITY = 2e-6
# A cut must be broken by more than the solver lets pass, or adding it would change nothing.
VIOLATION = 5e-7
# A value this near to zero, or to another, cannot be told from it after a solver's errors have added up.
NEGLIGIBLE = 1e-6
# A column that is whole only through the integers in its rows can carry the errors of several of them.
NEARLY_WHOLE = 1e-5
# An objective of zero has no relative gap, so a difference this small counts as none.
ABSOLUTE_GAP = 1e-6
# What sums of many doubles lose. It is the finest relative gap, and the margin that keeps a derived bound valid.
ROUNDING = 1e-9
# A smaller coefficient is noise from a factorisation, and a solver may drop it without a word.
SMALLEST_COEFFICIENT = 1e-8
# A pivot or an entry this small beside the largest is zero but for rounding.
SINGULAR = 1e-10
# Stands in for zero where a division or a power needs a positive number.
TINY = 1e-12
# A valid bound may pass a plan's cost by this share, through the solver's tolerances on all rows together.
BOUND_ERROR = 1e-5

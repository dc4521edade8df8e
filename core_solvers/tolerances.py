"""The tolerances that decide what a result promises. Methods meet them on the scaled model."""

INFINITE = 1e20  # bounds from here on mean "none", as in MPS files and HiGHS

FEASIBILITY = 1e-6  # by how much a row or a bound may be broken
RELATIVE_FEASIBILITY = 1e-9  # and further, as a share of a row's continuous terms; whole terms are exact
INTEGRALITY = 1e-6  # how far from whole an LP's value may be; a solution's are exactly whole

OPTIMALITY = 1e-7  # a reduced cost this small counts as zero where its variable has no bound
CANCELLATION = 1e-9  # a sum this small beside its terms may be zero
ROUNDING = 1e-14  # the error of a sum of doubles, as a share of its terms

ABSOLUTE_GAP = 1e-6  # between a solution and a bound that prove it optimal, whatever the relative gap
LEAST_RELATIVE_GAP = 1e-9  # below this, rounding in the LPs decides
LEAST_ABSOLUTE_GAP = 1e-9  # likewise, in scaled units

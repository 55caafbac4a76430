"""The two scales on which all the criteria report: model error, and evidence in nats.

A model error is the share of a field's deviation by which it differs from a solution, noise apart.
"""

# Solvers and differences leave model errors of about this size, which are no physics.
LEAST_MODEL_ERROR = 0.002
# Solvers, ours and those that simulate data, are seldom asked for a smaller error than this. Any
# larger error of our own is estimated from the data at hand.
SOLVER_TOLERANCE = 1e-4
# A model error above this could hide a term.
SMALL_MODEL_ERROR = 0.03
# One above this is never put down to our own solvers.
LARGE_MODEL_ERROR = 0.08
# More samples do not average a systematic error away, so we weight it as this many measurements.
# On exact data a common term must then cut the misfit about 2.5 times.
MODEL_ERROR_READINGS = 8.0

# A difference in log likelihood that chance alone can give.
INSIGNIFICANT = 3.0
# An equation whose score is behind another's by less than this is its rival.
CLOSE = 4.0
# A difference in score beyond which an equation is no longer worth fitting or naming.
OUT_OF_REACH = 12.0

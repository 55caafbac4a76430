"""Every number on which the default's score and verdict depend, each with its reason."""

# The score, in nats

# A fitted coefficient lowers chi-square by chance. The best of a hundred idle terms gains this.
TERM_COST = 3.0
# Each derivative in time frees one more initial profile, and so makes an equation say less.
ORDER_COST = 4.0
# So does each derivative in space that an equation in one field lacks: it needs one along every
# axis, and as many as in time, or it could follow any data point by point.
LOCAL_COST = 6.0
# The corpus has no units. In the user's, sin(u) or exp(x) needs a scale of exactly one.
FUNCTION_COST = 2.0
# Solvers and differences leave errors of about this share of a field, which are no physics.
LEAST_MODEL_ERROR = 0.002
# Once an equation is chosen, exact data may show a smaller one, and give narrow intervals.
LEAST_SETTLED_ERROR = LEAST_MODEL_ERROR / 100
# A surrogate leaves larger ones.
LEAST_SURROGATE_ERROR = 0.006
# The model error that is assumed until an equation has been fitted.
FIRST_MODEL_ERROR = 0.01
# A model's error is systematic, so however many rows it fills, it counts as this many readings.
# On exact data a common term must then cut the misfit about 2.5 times.
MODEL_ERROR_READINGS = 8.0
# Above a small model error, each factor e of it costs this much more, so that twelve terms can pay
# for themselves where no fewer come near.
LARGE_ERROR_COST = 24.0
# The gain rests on a rough estimate of the signal's spectrum, and is good to about a twentieth. So
# it is scaled down to at most this, where a twentieth is less than a term costs.
MOST_GAIN = 80.0
# A difference in score beyond which an equation is no longer worth fitting or naming.
OUT_OF_REACH = 12.0
# A difference in log likelihood that chance alone can give.
INSIGNIFICANT = 3.0

# The verdict

# The share of the probability, among the equations tried, that identifies one. Scores that have
# been tempered for a model's error are cautious already, and need less.
CREDIBLE, CREDIBLE_IF_TEMPERED = 0.95, 0.7
# A model error above this could hide a term. An equation that costs more than UNLIKELY must do
# better in proportion, since each term lets an approximation come closer.
SMALL_MODEL_ERROR = 0.03
# With a model error above the first and a misfit above the second, there is no equation.
LARGE_MODEL_ERROR, LARGE_MISFIT = 0.08, 0.25
# Runs are one wave, or one mode, if their rates of change agree to this share.
ONE_SHAPE = 0.2
# The share of the samples' deviation from which nothing but noise is left.
PURE_NOISE = 0.985

# The noise

# Correlated noise is a sum over these lengths, in nodes. Anything smoother cannot be told from
# the field itself, and counts as model error.
CORRELATION_LENGTHS = (1.0, 2.0, 3.0)
# An equation's residual may show this much more variance than was measured without an equation.
NOISE_MARGIN = 1.3
# Noise between sensors or frames fills few modes, and so is measured less well.
FEW_MODES_MARGIN = 4.0
# Gaussian noise strays this many deviations less than once in a hundred million readings.
GLITCH = 6.0
# From this share of a field's deviation on, the square of the noise is a noise of its own.
HEAVY_NOISE = 0.15
# Noise below this share of a field's deviation is rounding.
ROUNDING = 1e-7

# The weak form

# The test functions reach the wavenumbers that hold this share of a field's variance.
BAND = 0.995
# Each test function spans at least this many nodes per half wave, so that differences are exact.
NODES_PER_TEST = 3
# The cost of a patch grows with the cube of its rows, and that of a fit with their total.
ROWS_PER_PATCH = {1: 160, 2: 450, 3: 500, 4: 300}  # by the number of axes, as are the next two
MOST_ROWS = {1: 640, 2: 1800, 3: 500, 4: 300}
# The smoothed field is thinned to this many nodes, or to a seventh if that loses nothing.
MOST_NODES = {1: 4000, 2: 70_000, 3: 50_000, 4: 150_000}
# The weights fall to zero at a gap smoothly enough for derivatives up to this order.
HIGHEST_AT_GAPS = 5
# Points in a stencil of finite differences. With four nodes to a half wave it errs by 0.02%.
STENCIL = 9

# The search

# Proposals are ranked as if their residual were this many readings. That is lenient to rare terms,
# since noise in the columns hides how much a true term explains.
PROPOSAL_READINGS = 20.0
# Equations of each size from which longer and shorter ones are made.
BEAM = 10
# The commonest left sides, which are always tried.
USUAL_LEFT_SIDES = 3
# A longer product is never proposed.
MOST_FACTORS = 3
# The commonest terms for each field, which are tried beside those that the search has found.
COMMON_TERMS = 70
# The terms of proposals up to this length are tried too; longer ones mostly fit noise.
SHORT = 8
# With the commonest left side, and with the next, the best proposal of every size up to these is
# fitted first.
FIRST_SIZES = (5, 4)
# While searching, closeness counts at least this much more, so that a good equation is not passed
# over for one term too many.
LEAST_LENIENCY = 1.5
# Equations that are fitted in full: in each round, and in all.
FITS_PER_ROUND, MOST_FITS = 4, 40
# A surrogate is precise if its error on held-out samples, over the root of the number of samples,
# is below this: 0.5% with 10,000 samples. Otherwise the spline chooses again, where it can.
PRECISE = 5e-5
# The commonest derivatives in space, each of which is tried as an equation's highest.
FAMILIES = 7
# Few textbook equations cost more than this. If the best one does, more families are tried.
UNLIKELY = 35.0

# Numbers inside terms, and free functions

# The numbers of weights that a free function may have, and what each must gain, in nats.
CURVE_SIZES, WEIGHT_COST = (5, 7, 10, 14, 19, 26, 36), 1.0
# The test functions along the axis of a free function.
FINE_TESTS = 46
# A number inside a word can mimic a further term, and costs a little less than a common one.
NUMBER_COST = 4.0
# The generator's surprise at such a word is capped, since a corpus may hold none of its kind.
RAREST_WORD = 9.0
# Beside such a word, a plain term must make up this share of the left side.
LEAST_SHARE = 0.01
# No equation with such a word costs less, so a cheaper plain one that fits needs no comparison.
CHEAPEST_EXTENDED = 25.0

# Prediction, where no equation is exact

# What a common term costs, in nats. It must gain as much as the held-out folds differ in that gain.
ONE_TERM = 7.0
# All folds share an instrument's faults, and a term that mimics those can gain about this share.
LEAST_GAIN = 0.1
# A gain of this many factors e pays for a term, however the folds differ.
AMPLE_GAIN = 0.35
# A term that holds x or t can mimic whatever differs from place to place, such as a lens's error.
# It is physics only if the user's origin means something.
ORIGIN_COST = 7.0
# An equation that is behind the chosen one by less than this is its rival.
CLOSE = 4.0
FEWEST_FOLDS, MOST_FOLDS = 4, 6
# The longest blocks that are tried, for ODEs and for PDEs, in times in which the data changes by
# its deviation. The shorter serve if no equation predicts the longer to this share of it.
HORIZONS, USEFUL_ERROR = ((40.0, 8.0), (10.0, 4.0)), 0.5
# By the number of space axes: nodes or steps to each of the data's own scales, the fewest and most.
TRIAL_NODES = {1: (5, 24, 160), 2: (3, 14, 24)}
TRIAL_STEPS = {0: (14, 80, 600), 1: (10, 60, 250), 2: (6, 20, 60)}
# The nodes times the steps of all blocks, and the samples at which each is judged.
TRIAL_WORK, SAMPLES_PER_BLOCK = 250_000, 2000
# Gauss-Newton steps for one equation; rounds of edits; the equations fitted in each.
MOST_PREDICTION_STEPS, MOST_EDITS, TRIALS_PER_EDIT = 5, 5, 4
# The commonest terms for each field, whose effect on a prediction is worked out.
PROBED_TERMS = 30
# The coarse solver errs by about this share of the deviation, for ODEs and for PDEs. Smaller errors
# count alike, or a term would earn its place by correcting the solver.
SOLVER_ERRORS = (0.003, 0.015)
# Proposals for a choice by prediction come from at most so many long runs.
SAMPLED_RUNS = 6

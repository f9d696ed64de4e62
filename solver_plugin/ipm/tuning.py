"""All that was set by measurement and not taken from a paper, with a switch for each mechanism.

`python -m benchmarks.mechanisms` measures what each switch gains. None of this is public.
"""

from dataclasses import dataclass


@dataclass
class Mechanisms:
    curvature_cap: bool = True  # a size is at most the move over which the slopes change
    rescaling: bool = True  # at an ending in doubt, measure the sizes again and go on
    unjamming: bool = True  # and likewise where long directions keep being cut short
    look_ahead: bool = True  # no optimum while the next Newton step would still gain
    newton_first: bool = True  # square systems start with Newton's method alone
    blocks: bool = True  # and go on block by block
    refitting: bool = True  # the multipliers of a point that has stopped moving
    leaping: bool = True  # a whole step on trust, after many that were shortened
    flattening: bool = True
    proximal_term: bool = True
    degenerate_streak: bool = True  # dependent rows stay shifted, which saves a factorization
    centrality: bool = True  # Gondzio's correctors
    recentring: bool = True  # mu rises again where steps stay short
    doubling: bool = True  # of a step that gains more than a parabola would
    far_bounds: bool = True  # start with small multipliers
    flat_spots: bool = True  # leave a start where a violated row has no slope


MECHANISMS = Mechanisms()

# Sizes: the largest term of a row and of the objective once scaled.
ROW_LEVEL = 4.0
OBJECTIVE_LEVEL = 16.0
JAMMED_STEPS, JAMMED_SIZE, JAMMED_NORM = 8, 0.02, 30.0  # so many steps this short, of directions this long
PATIENCE = 200  # steps without progress before the next strategy gets its turn
LEAST_PATIENCE = 30  # or a quarter of max_iter, down to this
MOST_RESCALINGS = 4

# The barrier. mu stays above this share of the other residuals, or else of the mean complementarity.
RESIDUAL_SHARE, LEAST_CENTRING = 0.01, 0.02
SHORT_STEP, FALLEN_MU, RISE = 0.2, 1e-2, 10.0  # two steps this short, and a mu below this rises so much
FAR_BOUND = 1.0  # sizes: a bound further away would dominate the mean complementarity, and so mu
NARROWING = 0.01  # of the widening of limits, each time that it matters

SWINGS = 3  # steps that leave stationarity alone far off, before the multipliers are fitted
SHORTENED_STEPS = 10

# Correctors.
KEPT_REACH = 0.7  # of the affine step size: a second-order direction that gets less far is dropped
CENTRALITY_CORRECTORS, LONG_ENOUGH = 3, 0.9

# Flattening: the share of the products' curvature falls and rises by these factors, down to the least.
SHARE_FALL, SHARE_RISE, LEAST_SHARE = 0.4, 2.0, 1e-3
FLATTENING_MU = 1e-7  # below this, only the true curvature converges fast

# The proximal term, per unit of mu, once the multipliers are this many times the gradient.
PROXIMAL_WEIGHT, LARGE_MULTIPLIERS = 1e-5, 1e2
MATERIAL_WORTH = 100.0  # times mu: a violation that is worth more has a real multiplier

# A step is doubled if it gains this share of what its slope predicts: a parabola 0.5, a quartic 0.6.
LINEAR_GAIN, MOST_DOUBLINGS = 0.58, 6

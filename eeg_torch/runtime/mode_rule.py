"""When a repeated value counts as the mode. The torch code and the kernels keep to the same numbers."""

NEIGHBOURS = 48  # of the most frequent value, in sorted order
FINEST_STEP = 2**-20  # as a share of the largest magnitude: eight times the rounding of float32
OFF_THE_GRID = 0.08  # in steps, on average; values without a grid give 0.25
LONGER_THAN_CHANCE = 5

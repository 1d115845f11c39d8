# @package _global_
# Al Ghayab et al. 2019: tunable-Q wavelets, ANOVA selection, nearest neighbour
defaults:
  - override /features: paper/tqwt
  - override /head: paper/nearest

steps: [standardize, anova_f]

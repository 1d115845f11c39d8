# C4.5 decision tree with gain ratio and error-based pruning
name: c45
confidence: 0.25 # lower prunes more
min_leaf: 2
prune: true
class_weight: null

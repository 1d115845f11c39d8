# Bagged decision trees
name: bagged_trees
trees: 30
max_depth: null
min_leaf: 1
class_weight: null

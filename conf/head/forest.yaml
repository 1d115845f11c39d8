# Random forest
name: forest
trees: 100
max_features: sqrt # or log2, or a fraction of the columns
max_depth: null
min_leaf: 1
class_weight: null

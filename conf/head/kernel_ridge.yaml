# RBF kernel ridge, whose width follows the spread of the training rows
name: kernel_ridge
width: 1.0
alpha: 0.01
class_weight: null
max_rows: 4000
centres: 2000

# RBF kernel ridge, whose width follows the spread of the training rows
name: kernel_ridge
kernel_width: 1.0 # as a multiple of the mean squared distance between training rows; larger is smoother
width: ${.kernel_width} # its earlier name
alpha: 0.01 # the ridge on the kernel's diagonal
class_weight: null
max_rows: null
centres: 2000

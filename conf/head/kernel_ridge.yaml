# RBF kernel ridge, whose width follows the spread of the training rows
name: kernel_ridge
kernel_width: 1.0 # as a multiple of the mean squared distance between training rows; larger is smoother
width: ${.kernel_width} # its earlier name
alpha: 0.01 # the ridge on the kernel's diagonal
class_weight: null
equal_priors: false # whether verdicts count every class as equally common; a class_weight overrules it
max_rows: null
centres: 2000

# Soft-margin support vector machine with a linear, polynomial or RBF kernel
name: svm
kernel: rbf
c: 10.0
gamma: scale
degree: 3
coef0: 1.0
class_weight: null
code: one_vs_one
max_rows: null
centres: 2000

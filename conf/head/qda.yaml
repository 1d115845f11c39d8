# Regularised quadratic discriminant analysis
name: qda
shrinkage: 0.1
class_weight: null

# Gaussian naive Bayes
name: naive_bayes
smoothing: 1.0e-9
class_weight: null

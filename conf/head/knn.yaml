# Vote of the k nearest training rows
name: knn
k: 5
class_weight: null

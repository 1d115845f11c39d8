# Ridge classifier
name: ridge
alpha: 1.0
class_weight: null

# Logistic regression with a ridge penalty
name: logistic
c: 1.0
class_weight: null

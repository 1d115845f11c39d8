# @package _global_
# Compact 1-D convolutional network, for features=raw
steps: [] # the head scales the signal itself

head:
  name: cnn
  width: 16
  layers: 4
  crop: 256 # in samples; null trains on whole rows
  noise: 0.05
  max_epochs: 50
  patience: 25
  validation: 0.1
  batch_size: 32
  learning_rate: 0.01
  weight_decay: 0.05
  label_smoothing: 0.05
  class_weight: null

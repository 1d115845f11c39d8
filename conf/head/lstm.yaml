# @package _global_
# LSTM over short frames, for features=raw
steps: [] # the head scales the signal itself

head:
  name: lstm
  width: 32
  frame: 8 # in samples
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

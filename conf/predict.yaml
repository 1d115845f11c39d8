# Classify recordings with a saved model.
defaults:
  - common
  - _self_
  - data: demo
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

model: null # a model.safetensors, or its run folder

window: # by default the model's own
  seconds: null
  samples: null
  overlap: null
  nonfinite: error # or drop: leave out windows that hold NaN or inf

# Classify recordings with a saved model.
# eeg_torch/workflows/settings.py gives the type and meaning of each key.
defaults:
  - common
  - _self_
  - data: demo
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

model: null

epochs:
  events: null
  start: null
  stop: null
  baseline: null
  reject_uv: null

window:
  seconds: null
  samples: null
  overlap: null
  nonfinite: error

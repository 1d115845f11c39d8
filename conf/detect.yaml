# Find seizures in recordings with a saved model.
# eeg_torch/workflows/settings.py gives the type and meaning of each key.
defaults:
  - common
  - _self_
  - data: demo_continuous
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

model: null
pictures: true

detection:
  target: null
  smoothing_s: null
  threshold: null
  least_s: null
  merge_s: null

window:
  seconds: null
  samples: null
  overlap: null
  nonfinite: error

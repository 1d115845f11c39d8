# Find seizures in recordings with a saved model.
defaults:
  - common
  - _self_
  - data: demo_continuous
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

model: null # a model.safetensors, or its run folder
pictures: true # a PNG beside each list of events

detection: # by default the model's own
  target: null # the class that means a seizure
  smoothing_s: null
  threshold: null
  least_s: null
  merge_s: null

window: # by default the model's own; a detector's cannot be changed
  seconds: null
  samples: null
  overlap: null
  nonfinite: error # or drop: leave out windows that hold NaN or inf

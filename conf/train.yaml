# Cross-validate a pipeline, then fit it on all rows.
defaults:
  - common
  - _self_
  - data: demo
  - features: tqwt
  - head: svm
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

task: null # classes joined by -, merged within a group: AB-CD-E; by default every class

window: # by default a recording is one row
  seconds: null
  samples: null
  overlap: 0.0 # a fraction of the window
  nonfinite: error # or drop: leave out windows that hold NaN or inf

resample: null # in Hz; by default all recordings must share one rate

filter: # in Hz; zero-phase, on each row alone
  highpass: null
  lowpass: null
  notch: null

steps: [standardize] # fitted within each fold, in this order

tune:
  grid: {} # head options to choose by inner folds: tune.grid.c=[1,10,100]
  folds: 5

trainer: # how networks train; their checkpoints and logs go to OUT/training
  checkpoints: true
  resume: false # go on from the checkpoints in out
  logger: null # csv or tensorboard
  precision: auto # mixed on CUDA, full on the CPU; or 32-true, bf16-mixed, 16-mixed
  devices: 1 # GPUs or CPU processes that train each network together

detection: null # set by experiment=detection

cv:
  folds: 10 # or all: leave one group out
  repeats: 1
  holdout: null # a fraction: one split instead of folds
  group: auto # auto, subject, twins, recording or none

seed: 0

report: true # write report.html

# @package _global_
# Find seizures in long recordings, and score the events on held-out subjects
defaults:
  - override /data: demo_continuous
  - override /features: detection
  - override /head: detection

resample: 64 # the working rate, so that one model serves every rate from here up

window:
  seconds: 4
  overlap: 0.5

cv:
  folds: 5 # or one for each subject, where they are fewer

detection:
  labels:
    overlap: 0.5 # a window is ictal if seizures cover this share of it
    preictal_s: null # a span before each onset; giving it trains a forecaster
    gap_s: 0 # between that span and the onset
    postictal_s: 0 # left out after each seizure
  background_s: 1800 # the span that a window is scaled against; null for no scaling
  causal: false # true takes that span from the past, as StreamingDetector needs
  context_s: 6 # on each side of a window
  ratio: 10 # training windows of another class for each of the target, at most
  max_rows: 50000 # training windows in one fit
  smoothing_s: null # these three are chosen on the training folds unless given
  threshold: null
  least_s: null
  merge_s: 10 # events closer than this are one

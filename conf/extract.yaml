# Write features to a file. It shares train's keys, so that any experiment's features can be exported.
# eeg_torch/workflows/settings.py gives the type and meaning of each key.
defaults:
  - train
  - _self_

export:
  subbands: false
  keep_axes: false

shard:
  index: 0
  count: 1

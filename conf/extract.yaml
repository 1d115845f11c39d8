# Write features to a file. It shares train's keys, so that any experiment's features can be exported.
defaults:
  - train
  - _self_

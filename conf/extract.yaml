# Write features to a file. It shares train's keys, so that any experiment's features can be exported.
defaults:
  - train
  - _self_

export:
  subbands: false # the sub-band signals themselves, in place of their measures
  keep_axes: false # (row, channel, feature), in the array formats

shard: # with count above 1, out is a folder, and this job writes one part of it
  index: 0
  count: 1

# @package head
# The ridge classifier of experiment=detection, damped enough for the few windows of a clip
defaults:
  - /head/ridge@_here_
  - _self_

alpha: 100.0

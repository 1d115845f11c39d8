# @package head
# A ridge classifier, damped enough for the few windows of a clip
defaults:
  - /head/ridge@_here_
  - _self_

alpha: 100.0

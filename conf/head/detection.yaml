# @package head
# The ridge classifier of experiment=detection, damped so that it leans on no one band
defaults:
  - /head/ridge@_here_
  - _self_

alpha: 1000.0

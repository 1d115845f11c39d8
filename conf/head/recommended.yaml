# @package head
# The kernel ridge of experiment=recommended, whose verdicts give a rare class its due
defaults:
  - /head/kernel_ridge@_here_
  - _self_

equal_priors: true

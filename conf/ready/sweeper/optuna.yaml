# @package hydra.sweeper
# train returns its held-out balanced accuracy. The seed lets a rerun find its finished trials.
direction: maximize
max_failure_rate: 1.0
sampler:
  seed: 0

# Rebuild the papers' tables: as published, on false classes, and by recording.
# eeg_torch/workflows/settings.py gives the type and meaning of each key.
defaults:
  - common
  - _self_
  - data: bonn
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

paper: all

bern:
  root: null

seed: 0

# Rebuild the papers' tables: as published, on false classes, and by recording.
defaults:
  - common
  - _self_
  - data: bonn
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

paper: all # or a name or a list of them, from `eeg-torch reproduce --help`

bern:
  root: null # the Bern-Barcelona folder, which adds tqwt's task F-N to the Bonn tasks

seed: 0

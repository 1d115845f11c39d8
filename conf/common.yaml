# What every command takes.
# eeg_torch/workflows/settings.py gives the type and meaning of each key.
defaults:
  - _self_
  # A sweep sets these to its launcher and sweeper.
  - optional ready/launcher: null
  - optional ready/sweeper: null

device: auto
memory_mb: null
kernels: null
out: null
overwrite: false
plugins: []
unreadable: error

cache:
  enabled: true
  dir: null
  max_gb: 20

hydra:
  # With microseconds, so that jobs started together do not share a folder.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  output_subdir: null # a run writes its own config.yaml
  job:
    chdir: false
  callbacks:
    go_on_after_failure:
      _target_: eeg_torch.cli.failures.GoOnAfterFailure

# What every command takes.
defaults:
  - _self_
  # A sweep sets these to its launcher and sweeper.
  - optional ready/launcher: null
  - optional ready/sweeper: null

device: auto # auto, cpu, cuda or cuda:N
memory_mb: 512 # working memory for one chunk of signals
out: null # by default, Hydra's folder for the job
overwrite: false
plugins: [] # your own modules or .py files, which register measures, steps or heads
unreadable: error # or skip: list the recordings that cannot be read, and go on

cache: # of extracted features, keyed by content and config
  enabled: true
  dir: null # by default $EEG_TORCH_CACHE, or the user's cache folder

hydra:
  # With microseconds, so that jobs started together do not share a folder.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  output_subdir: null # a run writes its own config.yaml
  job:
    chdir: false

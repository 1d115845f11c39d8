# What every command takes.
device: auto # auto, cpu, cuda or cuda:N
memory_mb: 512 # working memory for one chunk of signals
out: null # by default, Hydra's folder for the job
overwrite: false
plugins: [] # your own modules or .py files, which register measures, steps or heads

hydra:
  output_subdir: null # a run writes its own config.yaml
  job:
    chdir: false

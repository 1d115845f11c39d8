# @package hydra
# submitit without a cluster, to try a SLURM sweep out. It starts all jobs at once.
launcher:
  cpus_per_task: 1
  timeout_min: 240
job:
  env_set:
    OMP_NUM_THREADS: ${hydra.launcher.cpus_per_task}

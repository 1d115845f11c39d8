# @package hydra
# A SLURM job array. Add hydra.launcher.partition=NAME, and hydra.launcher.gpus_per_node=1 for a GPU a job.
launcher:
  cpus_per_task: 4
  mem_gb: 16
  timeout_min: 240
job:
  env_set:
    OMP_NUM_THREADS: ${hydra.launcher.cpus_per_task}

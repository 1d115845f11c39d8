# @package hydra.launcher
# Jobs side by side on one machine. Each of the processes gets its share of the threads.
n_jobs: -1
batch_size: 1

# @package hydra.launcher.ray
# A private Ray on this machine, or the cluster at RAY_ADDRESS or hydra.launcher.ray.init.address.
init:
  address: ${oc.env:RAY_ADDRESS,local}
  include_dashboard: false
  object_store_memory: null
remote:
  num_cpus: 1
  num_gpus: 0

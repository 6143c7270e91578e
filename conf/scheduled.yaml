# The config that docker-compose.yml deploys. It runs on a simulated extract, so that the stack can be tried
# as it is. For your own files, remove `simulate` and point `root` at ../data.
output: ../runs/scheduled
simulate: true
source: {kind: kilts, root: ../runs/simulated-extract, years: [2019], modules: [1344]}
holdout: {last: 1}
model: {variants: [SCANNER]}
sampler: {draws: auto}  # a refit goes on until its predictions and prices have settled, up to `max_draws`
cluster: {address: "tcp://dask-scheduler:8786"}
schedule:
  refresh: "0 6 * * mon"  # weekly: score the new purchases with the latest fit
  refit: "0 2 1 * *"      # monthly: fit again, starting from the latest fit
  timezone: UTC

# From a simulated Kilts extract of the paper's size to elasticities and the report:
#   considerset run conf/kilts-simulated.yaml
# The true parameters are in truth.json, in the extract's folder.
output: ../runs/kilts-simulated
simulate: true  # write the extract if it is not there; `considerset simulate` writes the same one
source: {kind: kilts, root: ../runs/simulated-extract, years: [2019], modules: [1344]}
panel: {top_brands: 100, pool_brands: 135, min_purchases: 3, price_index: size}
holdout: {from: 2019-11-01}
model: {variants: [MNL_R, MNL_RC], fixed: [price], random: [price], reference: other}
sampler: {chains: 4, warmup: 1000, draws: 1000, seed: 0}
cluster: {workers: 2}

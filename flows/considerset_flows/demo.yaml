# Cold cereal in The Complete Journey, public scanner data from 84.51°. `considerset demo` writes the two
# tables beside this file. Change a setting, and `considerset run` on this file redoes what it affects.
output: .
source:
  kind: tables
  purchases:
    path: data/transactions.parquet
    columns: {household: household_id, trip: basket_id, store: store_id, product: product_id,
              quantity: quantity, paid: sales_value, week: week}
  products:
    path: data/products.parquet
    columns: {product: product_id, brand: name, size: package_size}
panel: {top_brands: 100, min_purchases: 3}
holdout: {from: 45}
model: {variants: [MNL_R, MNL_RC], fixed: [price], random: [price], reference: other}
# These are the paper's models. A simple rival beats them, as the report says; docs/tutorial.md fits better ones.
sampler: {chains: 4, warmup: 1000, draws: 1000, seed: 0}
cluster: {workers: 2}
report: {title: Cold cereal in The Complete Journey}

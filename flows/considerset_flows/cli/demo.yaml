# Cold cereal in The Complete Journey, public scanner data from 84.51°. `considerset demo` writes the three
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
  promotions:
    path: data/promotions.parquet
    columns: {store: store_id, product: product_id, week: week, feature: mailer_location, display: display_location}
panel:
  top_brands: 100
  min_purchases: 3
  occasion: line
  covariates: [feature, display]
  returns: net
  discounts: net
  weighed: auto
  odd_prices: drop
  unseen_prices: estimated
  rank_by: sales
holdout: {from: 45}
model:
  variants: [MNL_RC, SCANNER, SCANNER_NO_SETS]  # the paper's model, ours, and ours with everything considered
  fixed: [price, feature, display]
  reference: other
sampler: {draws: auto, answers: [predictions, prices], seed: 0}  # until these have settled, in each model
cluster: {workers: 0}  # this process, on all cores; Dask workers pay on larger panels
analysis: {max_draws: 100}  # short: without it, the results have less Monte Carlo error
report: {title: Cold cereal in The Complete Journey}

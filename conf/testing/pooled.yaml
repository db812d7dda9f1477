# Pools every two days, with the assay of the 2022 pooled-testing study.
label: pooled tests
kind: pooled
sensitivity: 0.8
specificity: 0.9985
errors: per_sample  # or per_test
dilution: 0         # share of sensitivity lost at each doubling of the pool
pool_size: auto     # a number, auto (from the true prevalence) or adaptive (from results)
max_pool_size: 100
min_sensitivity: null
every: 2           # days between rounds
start: 1           # the first round: a day or a date
rounds: null       # null: no end
delay: 0.5         # days from sample to result
coverage: 1        # share who are sampled, of those not isolated or quarantined
capacity: null     # tests a day
isolation_days: 7  # after a false positive

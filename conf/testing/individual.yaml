# Everyone is tested alone, with the same assay and schedule as pooled.
label: individual tests
kind: individual
sensitivity: 0.8
specificity: 0.9985
every: 2           # days between rounds
start: 1           # the first round: a day or a date
rounds: null       # null: no end
delay: 0.5         # days from sample to result
coverage: 1        # share who are sampled, of those not isolated or quarantined
capacity: null     # tests a day
isolation_days: 7  # after a false positive

# PCR in pools of ten for everyone every second day, with a retest for each member of a positive pool.
label: pooled PCR tests
kind: pooled
assay: pcr         # its values are under assays.pcr
every: 2           # days between rounds
start: 1           # the first round: a day or a date
pool_size: 10      # or auto, adaptive
errors: per_test   # the assay's sensitivity and specificity hold for a pool as for one sample
retest: same_sample  # the stored samples of a positive pool are tested alone
isolation_days: 7  # after a false positive

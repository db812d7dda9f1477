# Pools with a perfect assay, of any size.
defaults:
  - pooled

label: error-free pooled tests
sensitivity: 1
specificity: 1
errors: per_test
max_pool_size: null

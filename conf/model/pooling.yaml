# One round of pooled tests: the best pool size, and what it costs.
defaults:
  - override /population: shanghai
  - override /testing: ideal

label: One round of pooled tests
kind: pooling
days: null
replicates: null

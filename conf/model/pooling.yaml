# One round of pooled tests: the best pool size, and what it costs.
defaults:
  - override /population: shanghai
  - override /testing: ideal

kind: pooling
days: null
replicates: null

# @package _global_
# A college screens every 7, 3, 2 or 1 days, with prices and an uncertain R0.
defaults:
  - override /example: campus

costs: {infection: 2000}
uncertain:
  r0: {interval: [1.8, 3.5]}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      testing.coverage: 0.143,0.333,0.5,1

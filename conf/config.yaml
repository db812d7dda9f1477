# The model comes after the other groups, so that it can bring defaults for them.
defaults:
  - _self_
  - population: town
  - testing: none
  - control: none
  - engine: auto
  - task: simulate
  - model: seiqr
  - example: null
  - experiment: null

r0: null               # people whom one case infects; null leaves it to the model
days: 100
replicates: 1000
seed: 0
threads: null          # null: all cores
figures: true
stop_when_over: false  # end a replicate once nobody is infected
outbreak_size: null    # new infections at which a run takes off; below 1, a share of the people
measure_reproduction: false  # R by day, and under the policy where that must be measured
compare_with_nothing: null   # run again without the policy; null: in one run from the command line
start_date: null       # the date of day 0, such as 2022-03-01

# Hydra's own settings: where a run is written, and how a sweep's jobs are launched.
defaults:
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  job:
    name: epikit
    chdir: false
  run:
    dir: runs/${now:%Y-%m-%d}/${now:%H-%M-%S}-${run_id:}
  sweep:
    dir: runs/${now:%Y-%m-%d}/${now:%H-%M-%S}-${run_id:}

# @package _global_
# When are one hospital's 500 beds full? The test scenario of Penn Medicine's CHIME.
defaults:
  - override /model: sir
  - override /control: lockdown

r0: null
days: 500
start_date: 2020-03-24
population: {label: a region, size: 4119405, infected: 3733}
control:
  label: social distancing
  reduce: {by: 0.3}
model:
  label: COVID-19
  compartments:
    H: {role: hospital, capacity: 500}
  parameters:
    infectious_days: 14
    doubling_days: 4
    admitted: 0.00375  # of all infections, to this hospital, on the day of infection
  transmission_rate: 2 ** (1 / doubling_days) - 1 + 1 / infectious_days
  transitions:
    infection: {to: {I: 1 - admitted, H: admitted}}
    discharge: {from: H, to: R, fixed_days: 7}
  search:  # the least cut in contacts that keeps within the beds
    vary: {control.reduce.by: {low: 0, high: 1}}
    goal: peak_in_hospital < 500 and not growing
    minimize: control.reduce.by
ask:  # the fields of its page in the app
  control.reduce.by: {label: Contacts are cut by}
  model.compartments.H.capacity: {label: Hospital beds, unit: "", low: 100, high: 5000}
  model.parameters.doubling_days: {label: At first cases double every, unit: days, low: 2, high: 14}
  model.parameters.admitted: {label: Infections admitted here, high: 0.05}

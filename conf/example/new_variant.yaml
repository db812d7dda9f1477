# @package _global_
# Measures hold COVID-19 down, and then a faster variant arrives. When does it take over, and what would hold it?
defaults:
  - override /model: covid
  - override /control: lockdown

days: 365
replicates: 200
population: {label: a city, size: 1000000, infected: 5000}  # assumed
model:
  variants:
    new:
      transmission: 1.5  # assumed
      escape: 0.2  # assumed
      imports: {20: 10}  # assumed
control:
  label: a lasting cut in contacts
  reduce:
    by: 0.62  # assumed: just enough for the original, whose R it brings to 0.95
ask:  # the fields of its page in the app
  model.variants.new.transmission: {label: The variant spreads, unit: times as fast, low: 0.5, high: 3}
  model.variants.new.escape: {label: Immunity that it escapes}
  control.reduce.by: {label: Contacts are cut by}

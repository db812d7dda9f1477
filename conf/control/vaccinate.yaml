# Vaccinate 1% of the population a day.
vaccinate:
  start: 1       # a day or a date
  per_day: null  # people; null: 1% of the population
  efficacy: 0.9  # chance that a dose protects
  order: null    # groups that come first, in order; null: everyone alike

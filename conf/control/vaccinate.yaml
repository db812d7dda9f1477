# Vaccinate 1% of the population a day.
label: vaccination
vaccinate:
  start: 1       # a day or a date
  stop: null     # the last day or date; null: no end
  per_day: null  # people, or days to people; null: 1% of the population
  coverage: 1    # the most who accept a dose, as a share
  efficacy: null  # chance that a dose works; null: 0.9, or 1 if the model says how well it protects
  order: null    # groups that come first, in order; null: everyone alike

# Contacts fall by 60%.
label: a lockdown
reduce:
  by: 0.6        # share of contacts removed
  layers: null   # null: all; in a city, any of household, school, work, community
  start: 1       # a day or a date
  stop: null     # the last day or date; null: no end
  trigger: null  # if set, only while more people than this are infected

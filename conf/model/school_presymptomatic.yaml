# The school with constant infectiousness from three days before symptoms.
defaults:
  - school

label: COVID-19 with early spread
compartments:
  E: {infectiousness: [0, 1, 1, 1]}
  I: {infectiousness: 1}
  A: {infectiousness: 1}
parameters:
  scale: null  # the shedding curve is not used

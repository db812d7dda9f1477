# The school with the paper's stated rates, which do not give its figures.
defaults:
  - school

label: COVID-19 at the paper's stated rates
note: These rates are as stated by Sun et al. (2020). They bring in about two cases a day, and do not give their figures.
transmission_per_second: 8.3e-4
outside_rate: 5.25e-3  # a day: 8.3e-8 a second outside school

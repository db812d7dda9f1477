# Estimate values from counts: task.data=FILE.
kind: fit
data: null           # a table with a date or day column
column: null         # null: the only numeric column
observe: infections  # or infected, held, a compartment or a transition
estimate: null       # keys to {low, high}; null: r0 from 0.5 to 20
likelihood: negative_binomial  # or poisson, least_squares
reporting: 1         # share of cases seen
period: null         # days that each count covers, such as 7
cumulative: null     # whether the counts are running totals
until: null          # the last day or date that is fitted
forecast: 0          # days
changes_every: null  # days between the knots of transmission that drifts
growth_halves_in: null  # days in which people's reaction halves a rise, in the forecast; null: they do not react
starts: 4            # of the optimiser

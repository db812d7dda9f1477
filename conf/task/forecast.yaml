# Forecast the next weeks of an epidemic that is under way: task.data=FILE.
kind: forecast
data: null           # a table with a date or day column
column: null         # null: the only numeric column
observe: infections  # or a transition, such as onset, or a compartment
reporting: 1         # share of cases seen
period: null         # days that each count covers, such as 7
cumulative: null     # whether the counts are running totals
until: null          # the last day or date that is fitted; later rows score the forecast
recent: 70           # days that are fitted
forecast: 28         # days from the last report
changes_every: 7     # days between the knots of transmission that drifts
reverts: true        # R tends back towards 1 in the forecast

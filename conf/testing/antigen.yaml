# A rapid test for everyone every third morning, whose result counts at once.
label: rapid tests
kind: individual
assay: antigen     # its values are under assays.antigen
every: 3           # days between rounds
start: 1           # the first round: a day or a date
participation: 1   # share who ever take part
isolation_days: 7  # after a false positive

"""Limits on what a scenario may ask for. Most are far above real use."""

PEOPLE = 10**12
INDIVIDUALS = 2 * 10**9  # people are numbered in 32 bits
DAYS = 100_000
REPLICATES = 10**12  # in practice, memory is the limit
THREADS = 1024
GROUPS = 1000
LAYERS = 32
VARIANTS = 10
GROUPS_FOR_DAILY_R = 32  # with regions: each day of each run then needs all the eigenvalues of a matrix of this size
INFECTIONS_LISTED = 20_000_000  # in a line list
PARTS = 100  # of one measure
SUBLAYERS = 256  # the layers, times the kinds of pair that reductions with a `who` treat differently
COMPARTMENTS = 200
STAGES = 1000  # also the longest fixed stay, in days
STATES = 5000  # all stages of all compartments
POOL_SIZE = 10**6
WAIT_DAYS = 365  # a delay, a look-back or a hold
CONTACTS_NAMED = 10_000  # the mean number that a case names to tracers
FORMULA_LENGTH = 1000
FORMULA_DEPTH = 100
CONFIG_VALUES = 100_000  # after YAML aliases are expanded
CONFIG_DEPTH = 30
FILE_BYTES = 250 * 10**6  # unpacked; a table takes some 30 times its size in memory
JOBS = 100_000  # of a sweep, or candidates of a search

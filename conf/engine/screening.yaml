# @package _global_
# Rounds drawn from counts, for model=screening.
engine: screening

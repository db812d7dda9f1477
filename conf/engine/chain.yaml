# @package _global_
# Daily steps on counts; its cost does not depend on the population size.
engine: chain

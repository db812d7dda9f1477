# @package _global_
# The first engine that can run the scenario.
engine: auto

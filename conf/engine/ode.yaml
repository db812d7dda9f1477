# @package _global_
# The deterministic limit; one replicate.
engine: ode

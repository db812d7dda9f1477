# @package _global_
# Individuals by day, on any population; the only one for networks, closures and tracing.
engine: agent

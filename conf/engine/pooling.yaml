# @package _global_
# Exact arithmetic for model=pooling.
engine: pooling

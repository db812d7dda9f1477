# @package _global_
# Every event in continuous time (Gillespie); its cost grows with the number of infections.
engine: exact

"""Uncertain inputs: their distributions, running their draws, and ranking them."""

"""A module for each layout of N-best lists."""

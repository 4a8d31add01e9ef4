"""Whole experiments from a YAML file."""

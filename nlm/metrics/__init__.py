"""Alignment and error rates."""

"""Causal models from the transformers library, as language models."""

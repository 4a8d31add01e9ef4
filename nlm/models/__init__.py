"""Whatever gives a word a probability."""

"""Count models over classes and factors of words."""

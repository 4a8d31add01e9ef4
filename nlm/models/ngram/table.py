"""A back-off model's numbers."""

from typing import NamedTuple

from nlm.arrays import Array

MAX_ORDER = 8


class Order(NamedTuple):
    """The n-grams of one length, sorted by key.

    A key is `context * V + word`, where `context` is the row of the first n-1 words in the order
    below. A unigram's key and row are its word's number.
    """

    keys: Array
    log_prob: Array
    """NaN for a row that exists only as the context of longer n-grams."""
    backoff: Array
    """Empty at the top order."""

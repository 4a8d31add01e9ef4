"""Stems and endings induced from a word list, for languages without a treebank (Staš et al.)."""

from collections import Counter
from collections.abc import Iterable

_LENGTHS = (4, 3, 2)
_SHORTEST_COUNTED, _SHORTEST_SPLIT = 7, 5


class Endings:
    def __init__(self, endings: list[str]) -> None:
        self.endings = endings
        self._listed = frozenset(endings)

    @classmethod
    def induce(cls, words: Iterable[str], size: int = 400) -> "Endings":
        """Keep the final strings that the most distinct long words share."""
        long_words = (word for word in words if len(word) >= _SHORTEST_COUNTED)
        counts = Counter(word[-length:] for word in long_words for length in _LENGTHS)
        ranked = sorted(counts, key=lambda ending: (-counts[ending], ending))
        return cls([ending for ending in ranked[:size] if counts[ending] > 1])

    def split(self, word: str) -> tuple[str, str]:
        """The stem and the longest listed ending, written `-ending`. An unsplit word is both."""
        if len(word) >= _SHORTEST_SPLIT:
            for length in _LENGTHS:
                if word[-length:] in self._listed:
                    return word[:-length], "-" + word[-length:]
        return word, word

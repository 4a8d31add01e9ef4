"""What error analysis knows about a word."""

from collections.abc import Iterable
from functools import cache
from os.path import commonprefix
from typing import NamedTuple

from nlm.morphology.tagger import Tagger
from nlm.morphology.tagsets import Categories, part_of_speech, split_tag
from nlm.morphology.treebank import Analysis
from nlm.text.sentences import Sentences

CONTENT_PARTS = ("noun", "adjective", "verb", "adverb", "numeral")
TO_BE = ("být", "byť", "biti", "be")
_SHORTEST_STEM, _LONGEST_ENDING = 3, 3


class Word(NamedTuple):
    form: str
    lemma: str | None = None
    """None without a tagger."""
    part: str = "other"
    categories: Categories = Categories()
    is_name: bool = False

    @property
    def is_content(self) -> bool:
        return self.part in CONTENT_PARTS and self.lemma not in TO_BE

    def inflects(self, other: "Word") -> bool:
        """Whether the two share a lemma; without a tagger, all but their last few letters."""
        if self.lemma is not None:
            return self.lemma == other.lemma
        longest = max(len(self.form), len(other.form))
        stem = len(commonprefix([self.form, other.form]))  # noqa: RUF071
        return stem >= max(_SHORTEST_STEM, longest - _LONGEST_ENDING)


def describe(sentences: Iterable[list[str]], tagger: Tagger | None) -> list[list[Word]]:
    if tagger is None:
        return [list(map(Word, words)) for words in sentences]

    @cache
    def word(analysis: Analysis) -> Word:
        form, lemma, tag = analysis
        categories = split_tag(tag, tagger.tagset)
        part = part_of_speech(categories, tagger.tagset)
        return Word(form, lemma, part, categories, part == "noun" and lemma in tagger.names)

    tagged = tagger.analyse(Sentences.from_lines(map(" ".join, sentences)))
    return [list(map(word, sentence)) for sentence in tagged]

"""The text that a language model learns from."""

from pydantic import Field

from nlm.settings import Settings
from nlm.text.corpus import nonempty, read_text
from nlm.text.files import Sources
from nlm.text.sentences import Sentences
from nlm.text.spelling import PLAIN
from nlm.text.vocabulary import Vocabulary


class TextSettings(Settings):
    normalise: bool = False
    """Lower-case the text and strip its punctuation."""
    min_count: int = Field(1, ge=1)
    """Rarer words become `<unk>`."""
    vocabulary_size: int | None = Field(None, ge=1)
    """Keep only this many of the commonest words."""

    def read(self, sources: Sources) -> tuple[Sentences, Vocabulary]:
        text = read_text(sources)
        if self.normalise:
            text = nonempty(PLAIN.apply(text), sources)
        counts = text.counts()
        return text, Vocabulary.most_frequent(
            text.words, counts, self.min_count, self.vocabulary_size
        )

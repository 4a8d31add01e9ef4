"""Reading running text, a sentence to a line."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from nlm.errors import NlmError
from nlm.text.conllu import is_conllu, read_conllu
from nlm.text.factored import is_factored, words_of
from nlm.text.files import Sources, TextStream, as_files
from nlm.text.sentences import Sentences
from nlm.text.spelling import VERBATIM, Spelling

MAX_SENTENCE_WORDS = 100_000
_WHOLE_TEXT_BLOCK = 64 << 20  # Each block has its distinct words cleaned, so fewer is faster.


def stream_text(sources: Sources, least_bytes: int = 0) -> Iterator[Sentences]:
    """Blocks of sentences from plain or factored text or CoNLL-U, blank lines included."""
    for file in as_files(sources):
        stream = TextStream(file)
        if is_conllu(stream):
            lines = (" ".join(token.form for token in tokens) for tokens in read_conllu(stream))
            while some := list(islice(lines, 50_000)):
                yield Sentences.from_lines(some)
            continue
        factored = is_factored(stream)
        for number, block in stream.blocks(least_bytes):
            sentences = Sentences.from_bytes(block)
            for row in np.flatnonzero(sentences.lengths > MAX_SENTENCE_WORDS)[:1].tolist():
                cause = f"the line has more than {MAX_SENTENCE_WORDS:,} words"
                raise stream.error(number + row, cause, "put one sentence on each line")
            yield sentences.respell(words_of) if factored else sentences


def read_text(sources: Sources, spelling: Spelling = VERBATIM, on_disk: bool = False) -> Sentences:
    """All sentences of the files, without the blank lines."""
    blocks = stream_text(sources, 0 if on_disk else _WHOLE_TEXT_BLOCK)
    text = Sentences.concatenate(map(_without_blanks, map(spelling.apply, blocks)), on_disk)
    if not len(text.ids):
        names = ", ".join(map(str, as_files(sources)))
        raise NlmError("there are no words here", "give text with a sentence on each line", names)
    return text


def _without_blanks(text: Sentences) -> Sentences:
    return replace(text, offsets=text.offsets[np.append(True, text.lengths > 0)])

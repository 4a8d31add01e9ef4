"""Streaming lists in batches of bounded size."""

from collections.abc import Iterable, Iterator

from nlm.errors import NlmError
from nlm.nbest.batch import Batch
from nlm.nbest.formats import jsonl
from nlm.nbest.transcripts import read_transcripts
from nlm.nbest.utterance import Utterance, checked, to_batch
from nlm.text.files import Source, TextStream
from nlm.threads import prefetch

BATCH_WORDS = 1_000_000


def read_lists(source: Source, *, batch_words: int = BATCH_WORDS) -> Iterator[Batch]:
    """Batches of about `batch_words` words. The next is read while the caller works on one."""
    return batches_of(jsonl.read(TextStream(source)), batch_words)


def read_lists_or_transcripts(source: Source) -> Iterator[Batch] | dict[str, str]:
    stream = TextStream(source)
    if stream.head.lstrip().startswith(b'{"'):
        return batches_of(jsonl.read(stream))
    return read_transcripts(stream)


def batches_of(utterances: Iterable[Utterance], batch_words: int = BATCH_WORDS) -> Iterator[Batch]:
    return prefetch(map(to_batch, _groups(checked(utterances), batch_words)))


def read_transcribed(source: Source, depth: int | None = None) -> list[Batch]:
    """All lists of a file, cut to `depth`, to train or tune on."""
    batches = []
    for batch in read_lists(source):
        references_of(batch, source)
        batches.append(batch.top(depth) if depth else batch)
    if not any(len(batch.hypotheses) for batch in batches):
        raise NlmError("there are no hypotheses here", "give a file of N-best lists", source)
    return batches


def references_of(batch: Batch, source: Source) -> list[str]:
    if None in batch.references:
        cause = f"list {batch.ids[batch.references.index(None)]!r} has no reference"
        raise NlmError(cause, 'add its "ref", or give the references in a file', source)
    return [reference or "" for reference in batch.references]


def _groups(utterances: Iterable[Utterance], budget: int) -> Iterator[list[Utterance]]:
    pending: list[Utterance] = []
    words = 0
    for utterance in utterances:
        size = " ".join(utterance.texts).count(" ") + len(utterance.texts) + 1
        if pending and words + size > budget:
            yield pending
            pending, words = [], 0
        pending.append(utterance)
        words += size
    if pending:
        yield pending

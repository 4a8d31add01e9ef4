"""`nlm train`."""

from nlm.cli.options import new_app
from nlm.cli.train import counts, mixture, neural, reranker, tagger

app = new_app("Train a model, a tagger or a reranker.")
app.command()(counts.ngram)
app.command("class")(counts.class_model)
for command in (
    counts.factored,
    counts.cache,
    counts.trigger,
    neural.neural,
    mixture.mixture,
    tagger.tagger,
    reranker.reranker,
):
    app.command()(command)

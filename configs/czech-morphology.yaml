# What morphology adds: each network with and without factors, under equal training, and the
# reranker over forms alone and with morphology. docs/results.md has the figures.
#   nlm run configs/czech-morphology.yaml --data DIR

description: Real sentences of the Czech Chamber of Deputies, in synthetic speech.

text:
  dev: czech/text/dev.txt.gz
  test: czech/text/test.txt.gz

lists:
  train: czech/nbest/train.jsonl.xz
  dev: czech/nbest/dev.jsonl.xz
  test: czech/nbest/test.jsonl.xz

tagger:
  treebank: czech/treebank/train.conllu.gz
  test: czech/treebank/test.conllu.gz

models:
  parliament: {kind: ngram, text: czech/text/parliament.txt.gz, order: 4}
  web: {kind: ngram, text: czech/text/web.txt.gz, order: 3}
  novels: {kind: ngram, text: czech/text/novels.txt.gz, order: 3, cutoffs: [0, 0, 1]}
  ngram: {kind: mixture, of: [parliament, web, novels]}

  ffnn: &ffnn
    kind: neural
    text: czech/text/parliament.txt.gz
    arch: ffnn
    context: 3
    embedding: 96
    factor_embedding: 64
    hidden: 192
    dropout: 0.1
    epochs: 2
  ffnn-forms: {<<: *ffnn, factors: [form]}
  lstm: {<<: *ffnn, arch: lstm}
  lstm-forms: {<<: *ffnn, arch: lstm, factors: [form]}

  ngram+ffnn-forms: {kind: mixture, of: [ngram, ffnn-forms]}
  ngram+ffnn: {kind: mixture, of: [ngram, ffnn]}
  ngram+lstm-forms: {kind: mixture, of: [ngram, lstm-forms]}
  ngram+lstm: {kind: mixture, of: [ngram, lstm]}

systems:
  ngram: &weights {models: [ngram], tagger: false, features: []}
  ffnn-forms: {<<: *weights, models: [ngram, ffnn-forms, ngram+ffnn-forms]}
  ffnn: {<<: *weights, models: [ngram, ffnn, ngram+ffnn]}
  lstm-forms: {<<: *weights, models: [ngram, lstm-forms, ngram+lstm-forms]}
  lstm: {<<: *weights, models: [ngram, lstm, ngram+lstm]}
  reranker-forms: {models: [ngram], tagger: false, features: [form]}
  reranker: {models: [ngram], mbr: false}

# Czech parliamentary speech, sized for two CPU cores. docs/results.md has its figures.
#   nlm run configs/czech.yaml --data DIR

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

  ffnn:
    kind: neural
    text: czech/text/parliament.txt.gz
    arch: ffnn
    context: 3
    embedding: 128
    factor_embedding: 64
    dropout: 0.1
    epochs: 2
  lstm:
    kind: neural
    text: czech/text/parliament.txt.gz
    arch: lstm
    dropout: 0.2
    weight_decay: 0.1
    epochs: 6

  ngram+ffnn: {kind: mixture, of: [parliament, web, novels, ffnn]}
  all: {kind: mixture, of: [parliament, web, novels, ffnn, lstm]}

systems:
  ngram: {label: + n-gram, models: [ngram], tagger: false, features: []}
  ffnn: {label: + feed-forward, models: [ngram, ffnn, ngram+ffnn], tagger: false, features: []}
  lstm: {label: + recurrent, models: [ngram, ffnn, lstm, all], tagger: false, features: []}
  reranker: {label: + reranker, models: [parliament, web, novels, ngram, ffnn, lstm, all]}

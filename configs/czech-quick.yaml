# configs/czech.yaml cut down to a few minutes: one text, small networks, short lists.
#   nlm run configs/czech-quick.yaml --data DIR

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
  ngram: {kind: ngram, text: czech/text/parliament.txt.gz, order: 4}
  ffnn: &network
    kind: neural
    text: czech/text/parliament.txt.gz
    arch: ffnn
    factors: [form, ending, tag]
    context: 2
    vocabulary_size: 10000
    embedding: 48
    factor_embedding: 32
    hidden: 96
    dropout: 0
    batch_words: 4096
    learning_rate: 0.01
    epochs: 1
  lstm: {<<: *network, arch: lstm, hidden: 128}
  ngram+ffnn: {kind: mixture, of: [ngram, ffnn]}
  all: {kind: mixture, of: [ngram, ffnn, lstm]}

systems:
  ngram: &weights {label: + n-gram, models: [ngram], tagger: false, features: [], max_depth: 50}
  ffnn: {<<: *weights, label: + feed-forward, models: [ngram, ngram+ffnn]}
  lstm: {<<: *weights, label: + recurrent, models: [ngram, all]}
  reranker: {label: + reranker, models: [ngram, all], max_depth: 50, train_depth: 15, variances: [0.3]}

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
  parliament: {kind: ngram, text: &text czech/text/parliament.txt.gz, order: 4}
  web: {kind: ngram, text: &web czech/text/web.txt.gz, order: 3}
  novels: {kind: ngram, text: czech/text/novels.txt.gz, order: 3, cutoffs: [0, 0, 1]}
  ngram: {kind: mixture, of: [parliament, web, novels]}

  endings: {kind: class, text: *text, classes: endings}
  clusters: {kind: class, text: *text, classes: clusters}
  cache: {kind: cache, text: *text, document: &sitting '^s\d{3}'}  # As the ids begin.
  trigger: {kind: trigger, text: *text, document: *sitting}
  counts: {kind: mixture, of: [parliament, web, novels, endings, clusters]}

  ffnn:
    kind: neural
    text: *text
    arch: ffnn
    context: 3
    embedding: 128
    factor_embedding: 64
    dropout: 0.1
    epochs: 1
  lstm:
    kind: neural
    text: *text
    pretrain: *web
    dropout: 0.2
    weight_decay: 0.1
    epochs: 3
  backward:
    kind: neural
    text: *text
    pretrain: *web
    backward: true
    embedding: 96
    factor_embedding: 64
    hidden: 192
    dropout: 0.1
    epochs: 2

  counts+ffnn: {kind: mixture, of: [parliament, web, novels, endings, clusters, ffnn]}
  all: {kind: mixture, of: [parliament, web, novels, endings, clusters, lstm]}

systems:
  ngram: &weights {label: + n-gram, models: [ngram], tagger: false, features: []}
  classes:
    <<: *weights
    label: + classes and caches
    models: [cache, trigger, endings, clusters, counts]
  ffnn:
    <<: *weights
    label: + feed-forward
    models: [cache, trigger, endings, clusters, counts, ffnn, counts+ffnn]
  lstm:  # In place of the feed-forward model, which adds next to nothing beside it.
    <<: *weights
    label: + recurrent
    models: [cache, trigger, endings, clusters, counts, lstm, all]
  backward:
    <<: *weights
    label: + right to left
    models: [cache, trigger, endings, clusters, counts, lstm, backward, all]
  reranker:
    label: + reranker
    models:
      [parliament, web, novels, cache, trigger, endings, clusters, counts, lstm, backward, all]
    variances: [0.7, 2]
    class_variances: {categories: 0.25}
    selection: 0.3

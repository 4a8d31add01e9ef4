# Each count model by itself or beside the word 4-gram. docs/results.md has the figures.
#   nlm run configs/czech-counts.yaml --data DIR

description: Real sentences of the Czech Chamber of Deputies, in synthetic speech.

text: {dev: czech/text/dev.txt.gz, test: czech/text/test.txt.gz}
lists: {dev: czech/nbest/dev.jsonl.xz}
tagger: {treebank: czech/treebank/train.conllu.gz}

models:
  word: &word {kind: ngram, text: czech/text/parliament.txt.gz}
  katz: {<<: *word, smoothing: katz}
  witten-bell: {<<: *word, smoothing: witten-bell}
  absolute: {<<: *word, smoothing: absolute}
  additive: {<<: *word, smoothing: additive, delta: 0.001}
  pruned: {kind: pruned, of: word, size: 500000}

  endings: {<<: *word, kind: class, classes: endings}
  stems: {<<: *word, kind: class, classes: stems}
  clusters: {<<: *word, kind: class, classes: clusters}
  lemma: {<<: *word, kind: factored, preset: lemma}
  tag: {<<: *word, kind: factored, preset: tag}
  stem-ending: {<<: *word, kind: factored, preset: stem-ending}
  short-word: {<<: *word, kind: factored, preset: short-word}
  skip: {<<: *word, kind: factored, preset: skip}
  cache: {<<: *word, kind: cache, document: &sitting '^s\d{3}'}
  trigger: {<<: *word, kind: trigger, document: *sitting}

  word+endings: {kind: mixture, of: [word, endings]}
  word+stems: {kind: mixture, of: [word, stems]}
  word+clusters: {kind: mixture, of: [word, clusters]}
  word+lemma: {kind: mixture, of: [word, lemma]}
  word+tag: {kind: mixture, of: [word, tag]}
  word+stem-ending: {kind: mixture, of: [word, stem-ending]}
  word+short-word: {kind: mixture, of: [word, short-word]}
  word+skip: {kind: mixture, of: [word, skip]}
  word+cache: {kind: mixture, of: [word, cache]}
  word+trigger: {kind: mixture, of: [word, trigger]}

systems:
  word: &weights {models: [word], tagger: false, mbr: false}
  katz: {<<: *weights, models: [katz]}
  witten-bell: {<<: *weights, models: [witten-bell]}
  absolute: {<<: *weights, models: [absolute]}
  additive: {<<: *weights, models: [additive]}
  pruned: {<<: *weights, models: [pruned]}
  endings: {<<: *weights, models: [word, endings, word+endings]}
  stems: {<<: *weights, models: [word, stems, word+stems]}
  clusters: {<<: *weights, models: [word, clusters, word+clusters]}
  lemma: {<<: *weights, models: [word, lemma, word+lemma]}
  tag: {<<: *weights, models: [word, tag, word+tag]}
  stem-ending: {<<: *weights, models: [word, stem-ending, word+stem-ending]}
  short-word: {<<: *weights, models: [word, short-word, word+short-word]}
  skip: {<<: *weights, models: [word, skip, word+skip]}
  cache: {<<: *weights, models: [word, cache, word+cache]}
  trigger: {<<: *weights, models: [word, trigger, word+trigger]}

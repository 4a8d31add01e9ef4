# The cases that Czech prepositions govern, for nouns. Cases are 1 to 7, from the nominative to the
# instrumental. Adjectives are left alone: they may open a phrase of their own, as in `do loni
# postavené školy`. So are prepositions that are also adverbs or pronouns (`kolem`, `se`).

tagset: prague
rules:
  genitive:
    after: {form: do od ode z ze bez beze u během podle dle kromě včetně}
    across: {pos: A}
    strike: {pos: N, case: 1 3 4 5 6 7}
  dative:
    after: {form: k ke ku kvůli vůči}
    across: {pos: A}
    strike: {pos: N, case: 1 2 4 5 6 7}
  accusative:
    after: {form: pro přes skrz}
    across: {pos: A}
    strike: {pos: N, case: 1 2 3 5 6 7}
  locative:
    after: {form: při}
    across: {pos: A}
    strike: {pos: N, case: 1 2 3 4 5 7}
  accusative or locative:
    after: {form: na o po v ve}
    across: {pos: A}
    strike: {pos: N, case: 1 2 3 5 7}
  accusative or instrumental:
    after: {form: nad nade pod pode před přede mezi}
    across: {pos: A}
    strike: {pos: N, case: 1 2 3 5 6}
  no verb after a preposition:
    after: {form: do od z ze bez u k ke pro přes při na o po v ve nad pod před za s}
    strike: {pos: V}

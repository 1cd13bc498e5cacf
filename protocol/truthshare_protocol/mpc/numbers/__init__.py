"""Answers that are numbers, on any kind of share.

They start as masked fields: the servers know c, the dealer knows r, and an answer is c − r, field
by field (`ring.numbers`). `fields` makes wires and shares of that. `sums` forms the sums of a
weighted mean from two `table`s, and `ranks` finds the median. `answers` puts them together.
"""

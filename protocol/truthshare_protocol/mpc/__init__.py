"""Arithmetic on additive shares, for two servers and a dealer. No I/O happens here.

The three parties run the same code. On a server an array holds its share; on the dealer a mask
holds the mask itself, and a secret holds zeros that only carry its shape. So each protocol is
written once, and what the dealer supplies cannot drift from what the servers consume.

Both servers must use bit-identical public constants, whatever their platform. So constants are
derived with + − × ÷ and sqrt alone, which IEEE 754 fixes, and never with log, exp or pow.
"""

"""Arithmetic on additive shares, for two servers and a dealer. No I/O happens here.

The three parties run the same code. On a server an array holds its share; on the dealer a mask
holds the mask itself, and a secret holds meaningless words that only carry its shape. So the
dealer supplies each piece of material in the very step in which the servers consume it.

Both servers must use bit-identical public constants, whatever their platform. So constants are
derived with + − × ÷ and sqrt alone, which IEEE 754 fixes, and never with log, exp or pow.
"""

"""Parties that are secure with abort against one cheating server, if the dealer is honest.

Every message between the servers is a linear function of dealt material, with coefficients that
both know. So the dealer tags its material as in SPDZ2k (Cramer, Damgård, Escudero, Scholl and Xing,
2018), and the servers compare tags before anything is unmasked. The arithmetic is that of `mpc`.

1. Nobody but the dealer knows the keys α and Δ: each server has a share of both (`keys`).
2. A number is shared modulo 2¹⁹², together with α times it (`tagged`). A wire is shared in 44
   lanes: its bit, and Δ AND that bit.
3. All that is opened is under a fresh mask. So until something is unmasked, a lie shows nothing.
4. For each opened C, a server notes its share of α·C less the tag of C. A lie of L moves the honest
   server's note by L times the honest share of α, and the cheat knows L. So whether it is caught
   depends on no answer. Wires are noted likewise, with Δ.
5. The servers compare their notes before each stop bit, and before they keep the result.

To pass with a lie that changes a number, a cheat must guess all 63 bits of the honest share of α.
For a wire, it must guess the 43 bits of Δ.

`server` and `dealer` hold the two sides of the steps that `party` lists. `products` and `matrix`
stand in for `mpc.masked` and `mpc.matrix`. How answers come in and the result goes out is in
`ring.masked_choices` and `ring.padded_result`.
"""

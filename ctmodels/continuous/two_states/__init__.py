"""The fast path for the textbook economy: two income states, and no death, return risk or types.

The equations are those of ``scheme``. With two states a node's whole block fits in registers, so
one sweep over the grid chooses the moves, builds the system and eliminates it. The market's loop
is compiled too. The same kernels solve one economy, or four at once in the lanes of a vector.

They handle the usual course of a solve and nothing else. Whatever they give up goes to the general
solver, which also makes every solution that users see.
"""

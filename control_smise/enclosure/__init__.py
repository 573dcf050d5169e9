"""Affine bounds on a user's own function over a box, and on its flow.

`forms`, `curves` and `kinks` hold a rule for each operation. `numbers`, `truths` and
`namespace` let Python and NumPy call them, `paths` follows and joins the branches, and
`refusals` says what cannot be enclosed. `function` runs a function on a box, `flow`
follows a vector field from one sample to the next, and `plant` is what the rest of the
package uses. The proofs are in docs/enclosure_proof.rst.
"""

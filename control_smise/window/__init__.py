"""A window of samples as a list of rows, its multipliers, and their proofs."""

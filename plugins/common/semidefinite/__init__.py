"""Semidefinite bounds. `shor` and `cutting` are the methods; `certificate` makes them proofs."""

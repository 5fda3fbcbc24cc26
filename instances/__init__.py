"""The catalogue, as data.

- `catalogue.csv`: generator parameters (of the minimisation), best-known values and published
  upper bounds (of the maximisation), from Wiegele's Biq Mac Library, 2007. A fingerprint is the
  first 16 hex digits of the SHA-256 of the lines `i j q`: the nonzero q_ij, from 1, i ≤ j, by row.
- `suites.toml`: named sets of instances.
- `table1.csv`: the gaps in percent that Mauri and Lorena print in their Table 1.
- `paper.toml`: that table's columns, mean times and errata.
"""

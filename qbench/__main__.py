"""`python -m qbench` is the `qbench` command."""

from qbench.cli import main

main()

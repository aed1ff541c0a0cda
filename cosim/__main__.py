"""`python -m cosim` is the `reflux` command."""

from cosim.cli import main

main()

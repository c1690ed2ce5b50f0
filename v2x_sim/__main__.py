"""`python -m v2x_sim` is the `v2x-sim` command."""

from v2x_sim._door import main

main()

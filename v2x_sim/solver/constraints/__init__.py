"""The constraints, one a file. `rows` states their interface, and `assembly` lists them."""

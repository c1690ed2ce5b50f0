"""Games: their statement, passing orders, equilibria, and the rounds that reach them."""

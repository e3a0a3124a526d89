"""Branch lengths by maximum likelihood."""

"""The search for the species tree itself."""

"""Results as text for people. Scripts should read the JSON or the tables instead."""

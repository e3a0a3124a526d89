"""From the arrays that the computing packages return to the records of a result."""

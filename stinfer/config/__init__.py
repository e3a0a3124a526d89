"""A configuration file, from its bytes to the arguments of its steps.

`document` gives YAML nodes, `values` converts each by its option's kind, `steps` gathers a step's
options, and `locating` turns paths and the names of earlier steps into inputs.
"""

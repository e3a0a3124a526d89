"""Every command and option, described once for a shell, a configuration and Python.

An option's name is its keyword in Python and, with hyphens, its long flag. A command's name is
its function in `stinfer`. Nothing here imports NumPy, so that `--help` is quick.
"""

"""The commands, as functions: one module for each. The command line calls these.

The engine is imported only once the input has been read, so that `check` never loads Numba and
bad input is refused at once.
"""

"""Sizes past which input is refused. Each is far above real use."""

MAX_BYTES = 2**30  # one file, after decompression
MAX_LOCI = 5_000_000
MAX_NODES = 100_000_000  # over all the trees of one input
MAX_TIPS = 1_000_000  # in one tree
MAX_SAMPLES = 1_000_000  # rows of a map, or the sum of sample counts
MAX_WEIGHT = 1e12  # of one locus
MAX_PROBLEMS = 200  # listed one by one; the rest are counted

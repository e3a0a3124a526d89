# Saved by stinfer. To reproduce the result, give this file to: stinfer run
format_version: 1
version: 0.1.0
prefix: run.rerun
steps:
- infer:
    genes: g.tre
    drop_unknown: false
    outgroup:
    - e
    root_polytomy: false
    classes: auto
    intervals: auto
    bootstrap: 0
    outliers: false
    optimizer: lbfgs
    seed: 1
    tolerance: 1.0e-08
    checksums:
    - option: genes
      path: g.tre
      sha256: 7e5de7ccf8f99543967ec9d64eeb691b381324fc976f21277d9a41e9556e9e95

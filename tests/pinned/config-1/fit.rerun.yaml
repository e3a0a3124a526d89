# Saved by stinfer. To reproduce the result, give this file to: stinfer run
format_version: 1
version: 0.1.0
prefix: fit.rerun
steps:
- fit:
    species: ((a,b),c);
    genes: g.tre
    map: '-'
    drop_unknown: false
    root_polytomy: false
    classes: 1
    model: free
    fix: []
    tie: []
    intervals: sandwich
    support: false
    outliers: false
    optimizer: lbfgs
    seed: 3
    tolerance: 1.0e-08
    checksums:
    - option: genes
      path: g.tre
      sha256: 8d9d5b479f889fd87e7209eef7e598dd3849e2c1ebb23ee4f7d7e10b92de2275
    - option: map
      path: '-'
      sha256: 23864b42a38b0f222a97d0fed5868c5704b99b321fcb08c2ac7a90dccacad20f
      copy: H4sIAAAAAAAAA0tUSORKUkjiSlZI5gIA0muRCAwAAAA=

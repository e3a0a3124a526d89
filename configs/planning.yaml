# Planning a study: how often will a locus mirror the species tree, and do 50 loci recover it?
#     stinfer run configs/planning.yaml

species: ../examples/species.tre    # your best guess, in coalescent units
prefix: ../results/planning

steps:
  - concordance: {name: one_each, samples: 1}
  - concordance: {name: four_each, samples: 4}
  - concordance: {name: planned, counts: ../examples/counts.txt}
  - simulate: {loci: 50, counts: ../examples/counts.txt, seed: 7}
  - infer: {genes: simulated, classes: 1}

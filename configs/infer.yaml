# The species tree from gene trees alone, with bootstrap frequencies.
#     stinfer run configs/infer.yaml

genes: ../examples/genes.tre    # paths are relative to this file
map: ../examples/map.txt        # the species of each sample
seed: 1
prefix: ../results/tree         # writes results/tree.html, results/tree.tre and so on

steps:
  - infer:
      bootstrap: 10             # use 100 or more for a paper

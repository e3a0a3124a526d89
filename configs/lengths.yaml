# Branch lengths, in coalescent units, on a topology that is already known.
#     stinfer run configs/lengths.yaml

species: ../examples/species.tre    # only its topology is used
genes: ../examples/genes.tre
prefix: ../results/lengths

steps:
  - fit:
      gene_roots: unknown           # sum over rootings, as suits most estimated gene trees
      support: true                 # weigh each branch against its two rivals

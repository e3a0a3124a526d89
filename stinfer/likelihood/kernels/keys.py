"""A node's key: the integers that say which subproblem it is. Equal keys are planned once.

    where two species meet   branch, left node, right node, program
    at a tip                 branch, EMPTY, EMPTY, its slots, the locus if loci are kept apart

A *program* turns the slots of two children, side by side in registers, into those of their parent.
"""

BRANCH, LEFT, RIGHT, BODY = 0, 1, 2, 3  # places in a key; the program or the slots start at BODY

FINAL = -1  # in place of a branch: the infinite root, where every lineage merges in the end
FINAL_MERGED = -2  # above a finite root, where only one lineage counts

OPERATION, TARGET, SOURCE, INSTRUCTION_SIZE = 0, 1, 2, 3  # places in a program's instruction

JOIN = 0  # close a gene node that has two children
POOL = 1  # gather children of a polytomy
CLOSE = 2  # close a polytomy
KEEP = 3  # a slot of the result

"""The report and the pictures of the tree, each made from a result alone."""

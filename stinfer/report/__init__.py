"""Every way of showing a result: in a terminal, a notebook, a page, a figure or a table file."""

"""Each column of each table, defined once for the terminal, for HTML and for TSV."""

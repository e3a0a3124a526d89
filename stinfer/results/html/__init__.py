"""Results as HTML tables, for notebooks and for the report."""

"""C templates, packaged as data."""

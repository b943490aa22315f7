"""Tables of models for a paper: one layout, and a writer for each format."""

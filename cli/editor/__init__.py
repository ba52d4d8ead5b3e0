"""The language server, and the files that editors need."""

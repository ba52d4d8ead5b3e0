"""The energy domain: libraries in the language itself, and importers for the field's file formats."""

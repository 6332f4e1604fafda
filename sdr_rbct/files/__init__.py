"""Reading the files that users write: text, numbers with units, and typed YAML."""

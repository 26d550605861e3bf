"""What users type: the schema of a run, TOML files, single values and formulas."""

"""Reading, validating and editing SCL files."""

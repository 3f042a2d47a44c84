"""Text, TOML, tables and expressions, read into plain data."""

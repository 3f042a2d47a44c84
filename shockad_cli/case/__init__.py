"""From TOML, expressions and tables to one frozen, valid `Case`."""

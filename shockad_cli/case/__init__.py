"""From plain data to one frozen, valid `Case`."""

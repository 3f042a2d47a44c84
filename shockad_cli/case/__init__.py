"""From plain data to one frozen, valid `LineCase`."""

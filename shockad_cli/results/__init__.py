"""Result files: their layout, stated once for reading and writing, and their summaries."""

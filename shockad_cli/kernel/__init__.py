"""From a stencil to machine code: derivatives, vector loops, tiles, threads and the cache."""

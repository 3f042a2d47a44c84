"""`shockad optimize` under constraints."""

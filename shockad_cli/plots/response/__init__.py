"""The figures of a frequency response."""

"""Rasters and polygons, as a geographic information system (GIS) writes them."""

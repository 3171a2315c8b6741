"""Roads, junctions, links and corridors, as pure geometry."""

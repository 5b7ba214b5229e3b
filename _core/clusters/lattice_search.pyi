WELL_DISTANCES: list[float]

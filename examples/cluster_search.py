"""Search for the best cluster of 38 Lennard-Jones atoms, check that it is a true minimum, and save it."""

from thalweg import clusters

potential = clusters.LennardJones()
best = clusters.search(38, potential, maxiter=3000, rng=0)
print(f"E = {best.fun:.6f} after {best.nit} relaxations")
print(clusters.inspect(best.x, potential))
clusters.write_xyz("lj38.xyz", best.x)

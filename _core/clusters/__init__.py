"""Pair potentials, and moves on clusters of atoms."""

"""What a structure is: its bonds, its packing and its curvature."""

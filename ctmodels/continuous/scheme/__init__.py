"""The finite-difference scheme on one grid: HJB, Fokker-Planck, and their derivatives."""

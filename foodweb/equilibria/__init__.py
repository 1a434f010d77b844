"""Equilibria of dN_i/dt = N_i (r_i N_i^(k−1) + Σ_j M_ij N_j): finding them, and predicting them."""

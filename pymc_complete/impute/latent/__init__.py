"""A table as intervals of a latent Gaussian, fitted by data augmentation (Tanner and Wong; Albert and Chib).

A known number is a point, and a gap the whole line. A value below a limit is a half-line, and a grade or a
count lies between two cuts. A Gibbs sampler draws the latent values given the parameters, and those given
the values. Groups of rows add random effects.
"""

"""The experiments of Mishra and Sepulchre's paper on Scaled-SGD.

The commands `python -m pymc_complete.paper` and `python -m pymc_complete.jester` are the public face.
"""

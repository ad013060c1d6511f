"""From measurements to an image: the per-block solver, the whole-image loop and the noise estimate."""

"""Denoisers. An image and a noise level in, an image out: they know nothing of how it was sensed."""

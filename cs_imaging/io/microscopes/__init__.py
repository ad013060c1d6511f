"""The files of scanning microscopes. Only numbers leave here, so no name from a header can reach an output."""

from .channels import Channel, PixelSize
from .formats import is_microscopes, pixel_size_of, read_channel, read_channels

__all__ = ["Channel", "PixelSize", "is_microscopes", "pixel_size_of", "read_channel", "read_channels"]

"""How an instrument sees an image: the protocol, a module for each kind, and the measurements themselves."""

"""Small linear maps, each with its adjoint. `outer @ inner` chains two, and sensings are built that way."""

"""Where each catch rate came from, and whether it is still true."""

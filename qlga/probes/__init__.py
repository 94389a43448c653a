"""One number from one circuit, with nothing loaded or read site by site."""

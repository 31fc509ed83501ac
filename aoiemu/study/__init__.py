"""Many replications: planning them, running them in parallel and storing them."""

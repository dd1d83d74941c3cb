"""Ways into the engine from other libraries."""

"""One frozen record per signal, and the spreading codes."""

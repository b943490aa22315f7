"""Terms that can be computed, but may not mean what their writer took them to."""

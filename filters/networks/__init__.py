"""The trained networks, and what runs them."""

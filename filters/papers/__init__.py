"""The papers' methods, and the stills and inpainting that build on them."""

"""Motion between pictures, for fusion, repairs and the papers' methods."""

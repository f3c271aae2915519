"""Reading and writing media: the only code that imports PyAV."""

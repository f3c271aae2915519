"""One sharp picture from many frames: the default method of ``vidsr still``."""

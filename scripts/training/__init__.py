"""What `train.py` is made of: drawn scenes, their degradations, and the network."""

"""The recordings of a tape, disc or card, from one look at each of its pictures.

`looks` judges a picture, `finder` follows the verdicts through the file, and `survey` holds what it
found.
"""

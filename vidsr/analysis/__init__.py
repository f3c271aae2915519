"""What a file holds, measured from its pictures. Nothing here decides what to do about it."""

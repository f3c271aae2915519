"""Jobs that wait their turn, in a file that outlasts the server."""

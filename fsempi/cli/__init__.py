"""The command line. Only this layer prints and exits, and it imports the rest on demand."""

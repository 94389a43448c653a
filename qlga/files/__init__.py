"""Reading the files that users write, and writing files for other programs."""

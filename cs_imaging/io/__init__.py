"""Image files, array files and the stored formats."""

"""What is learned about k-space before it is decoded."""

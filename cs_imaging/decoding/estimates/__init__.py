"""What is learned from the readings before they are decoded."""

"""The viewer, and the reports that hold it: each one HTML file, which loads nothing."""

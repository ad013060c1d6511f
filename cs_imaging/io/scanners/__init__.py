"""One reader for each format of MRI raw data: a path in, plain arrays and facts out."""

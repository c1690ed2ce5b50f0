"""One reader for each file format. Each returns the samples as the file has them, in SI."""

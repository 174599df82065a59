"""Signal processing: numpy in, numpy out."""

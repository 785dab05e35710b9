"""Files as bytes: finding, unpacking and decoding them."""

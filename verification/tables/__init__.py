"""Tables as other programs print them."""

"""Values that come on a mesh of their own, and the function that they form."""

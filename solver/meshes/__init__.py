"""Reference cells and elements, and the mesh with its geometry.

It imports no other folder of `solver`.
"""
